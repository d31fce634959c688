"""A user's own file with the name of one of our top-level packages."""

import os
import subprocess
import sys

import pytest

from testbed.servers import ROOT


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("name", ["analytics", "ingest", "simulators", "stream"])
@pytest.mark.parametrize("form", ["{}.py", "{}/__init__.py"])
def test_the_import_names_what_to_rename_and_runs_none_of_it(tmp_path, name, form):
    (own := tmp_path / form.format(name)).parent.mkdir(exist_ok=True)
    own.write_text("print('it ran')")
    (tmp_path / "script.py").write_text("import tunnelwatch")
    done, hiding = python(tmp_path, "script.py"), own.relative_to(tmp_path).parts[0]
    assert done.stdout == ""
    assert done.stderr.splitlines()[-1] == (
        f"ImportError: {tmp_path / hiding} hides Tunnelwatch's own package '{name}', because Python finds it first. "
        f"Rename it, for example to my_{hiding}."
    )


def test_a_script_can_hide_a_package_itself_or_have_imported_what_does(tmp_path):
    (tmp_path / "stream.py").write_text("")
    (tmp_path / "ingest.py").write_text("import stream, tunnelwatch")
    said = python(tmp_path, "ingest.py").stderr
    assert "my_ingest.py" in said
    assert "my_stream.py" in said


@pytest.mark.parametrize("command", [["-m", "tunnelwatch"], ["tunnelwatch"]])
def test_the_command_says_it_in_one_line_with_status_2(tmp_path, command):
    (tmp_path / "tunnelwatch").write_text("from tunnelwatch.cli import main\nmain()")  # as pip writes it
    (tmp_path / "analytics.py").write_text("")
    done = python(tmp_path, *command, "replay", "--help")
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert line.startswith(f"Error: {tmp_path / 'analytics.py'} hides")


def test_a_plain_folder_of_that_name_hides_nothing(tmp_path):
    (tmp_path / "ingest").mkdir()
    (tmp_path / "ingest" / "mine.py").write_text("")
    assert python(tmp_path, "-c", "import tunnelwatch; print(tunnelwatch.InputError.__name__)").stdout == "InputError\n"
