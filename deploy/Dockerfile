FROM python:3.12.11-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/tunnelwatch && /opt/tunnelwatch/bin/pip install --no-cache-dir /source

FROM python:3.12.11-slim-bookworm
COPY --from=build /opt/tunnelwatch /opt/tunnelwatch
RUN useradd --system --uid 10001 tunnelwatch && install -d -o tunnelwatch /data /sites /var/cache/tunnelwatch
ENV PATH=/opt/tunnelwatch/bin:$PATH NUMBA_CACHE_DIR=/var/cache/tunnelwatch
USER 10001
RUN tunnelwatch prepare
EXPOSE 8080
ENTRYPOINT ["tunnelwatch"]
