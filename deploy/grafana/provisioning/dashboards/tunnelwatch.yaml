# Made by `tunnelwatch grafana generate`. Change the code, not this file.
apiVersion: 1
providers:
- name: Tunnelwatch
  folder: Tunnelwatch
  folderUid: tunnelwatch
  type: file
  options:
    path: /etc/grafana/dashboards
