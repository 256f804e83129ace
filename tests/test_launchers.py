"""The launchers' choices, on made-up machines whose Pythons, package managers and pip only note what they are asked."""

import shutil
import subprocess
import sys

import pytest

from tests import support

PYTHON = """
version={version}
case "$*" in
  "-c import sys; sys.exit"*) newest=${{2##*, }}; [ ${{version#3.}} -le ${{newest//[!0-9]/}} ] ;;
  "-I "*) exec {real} "$@" ;;
  "-m venv "*) mkdir -p "${{@: -1}}/bin" && cp "$0" "${{@: -1}}/bin/python" ;;
  "-m pip install uv") exit 1 ;;
  "-m pip install "*)
    [[ -z $PIP_FAILURE ]] || {{ echo "$PIP_FAILURE"; exit 1; }}
    echo "$version ${{5#{root}}}" >>{machine}/installs
    cp "$0" "${{0%/*}}/tfrdc"; cp "$0" "${{0%/*}}/tfrdc_train" ;;
  *) echo "Python $version" ;;
esac
"""
FETCHERS = {
    "uv": 'mkdir -p "${@: -1}/bin"; cp $STORE/python$4 "${@: -1}/bin/python"',
    "conda": 'mkdir -p "$4/bin"; cp $STORE/python${8#python=} "$4/bin/python"',
}
BASELINE = ("--target_rate=0.5", "--architecture=bls2017")


class Machine:
    def __init__(self, folder):
        self.folder, self.tools = folder, folder / "tools"
        self.tools.mkdir()
        for name in ("bash", "dirname", "readlink", "tail", "grep", "mkdir", "mktemp", "cp", "rm"):
            (self.tools / name).symlink_to(shutil.which(name))
        self.add("uname", "echo Linux x86_64")
        (self.tools / "store").mkdir()
        for version in ("3.11", "3.13"):
            self.add_python(version, f"store/python{version}")

    def add(self, name, script):
        (self.tools / name).write_text(f"#!{self.tools}/bash\n{script}\n")
        (self.tools / name).chmod(0o755)

    def add_python(self, version, name=None):
        script = PYTHON.format(version=version, real=sys.executable, root=support.ROOT, machine=self.folder)
        self.add(name or f"python{version}", script)

    def run(self, launcher, *arguments, **variables):
        places = {"PATH": self.tools, "STORE": self.tools / "store", "TFRDC_VENV": self.folder / "venv"}
        command = [support.ROOT / "bin" / launcher, *arguments]
        return subprocess.run(command, env={**places, **variables}, cwd=self.folder, capture_output=True, text=True)

    def installs(self):
        """For each, the Python's version and the extras."""
        return (self.folder / "installs").read_text().splitlines()

    def environments(self):
        return sorted(path.name for path in self.folder.glob("venv*"))


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.mark.parametrize("launcher", ["tfrdc", "tfrdc_train", "tfrdc_test"])
def test_a_launcher_says_which_python_it_needs(launcher, machine):
    support.assert_refused(machine.run(launcher), "Python 3.9 or later")
    assert machine.environments() == []


def test_a_failed_install_is_named_rightly(machine):
    machine.add_python("3.13")
    for failure, words in (("No match", "failed with Python 3.13"), ("NewConnectionError", "cannot be reached")):
        result = machine.run("tfrdc", PIP_FAILURE=failure)
        assert result.returncode == 1 and words in result.stderr.splitlines()[-1]


def test_each_part_is_installed_once_and_only_when_it_is_needed(machine):
    machine.add_python("3.14")
    for _ in range(2):
        for command in ("tfrdc_train --help", "tfrdc info", "tfrdc_train --target_rate=0.5", "tfrdc_test -q"):
            assert machine.run(*command.split()).stdout == "Python 3.14\n"
    assert machine.installs() == ["3.14 ", "3.14 [train]", "3.14 [train,dev]"]
    assert machine.environments() == ["venv"]


@pytest.mark.parametrize("fetcher", FETCHERS)
@pytest.mark.parametrize(
    ("own", "flags", "fetched"), [("3.13", BASELINE, "3.11"), ("3.19", ["--target_rate=0.5"], "3.13")]
)
def test_a_python_that_suits_is_fetched_into_a_folder_of_its_own(machine, fetcher, own, flags, fetched):
    machine.add_python(own)
    machine.add(fetcher, FETCHERS[fetcher])
    assert machine.run("tfrdc").stdout == f"Python {own}\n"
    for _ in range(2):
        assert machine.run("tfrdc_train", *flags).stdout == f"Python {fetched}\n"
    assert machine.run("tfrdc").stdout == f"Python {own}\n"
    assert machine.installs() == [f"{own} ", f"{fetched} [train]"]


def test_a_baseline_is_found_in_a_flag_file_and_in_a_parent(machine):
    machine.add_python("3.13")
    flag_file, parent = support.ROOT / "data/thesis/bls2017-0.5.flags", support.PINNED / "bls2017" / "model"
    for flags in ([f"--flagfile={flag_file}"], ["--lmbda=0.1", "--init_from", parent]):
        result = machine.run("tfrdc_train", *flags)
        assert result.returncode == 1 and "nothing was installed" in result.stderr
        assert f"uv venv --seed --python 3.11 {machine.folder}/venv-tfc\n  conda create" in result.stderr
        assert machine.environments() == []
    assert machine.run("tfrdc_train", f"--flagfile={flag_file}", "--architecture=compact").returncode == 0


def test_a_baseline_is_refused_at_once_on_arm(machine):
    machine.add_python("3.11")
    machine.add("uname", "echo Darwin arm64")
    support.assert_refused(machine.run("tfrdc_train", *BASELINE), "x86-64")
    assert machine.environments() == []


def test_a_folder_that_is_in_the_way_is_left_alone(machine):
    machine.add_python("3.13")
    (machine.folder / "venv-tfc" / "notes").mkdir(parents=True)
    assert "set TFRDC_VENV to a new folder" in machine.run("tfrdc_train", *BASELINE).stderr
    assert (machine.folder / "venv-tfc" / "notes").exists()


def test_the_tests_run_without_tensorflow_where_it_cannot_be_had(machine):
    machine.add_python("3.19")
    result = machine.run("tfrdc_test", "-q")
    assert result.returncode == 0 and "left out" in result.stderr and machine.installs() == ["3.19 [dev]"]


def test_an_nvidia_driver_brings_cuda_to_training_alone(machine):
    machine.add_python("3.11")
    machine.add("nvidia-smi", "echo GPU 0")
    machine.run("tfrdc", TFRDC_NEEDS="tensorflow")
    machine.run("tfrdc_train", *BASELINE, TFRDC_GPU="0")
    assert machine.installs() == ["3.11 [train]"]
    machine.run("tfrdc_train", *BASELINE)
    assert machine.installs()[1:] == ["3.11 [train,gpu]"]
