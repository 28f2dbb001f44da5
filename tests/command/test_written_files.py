"""A file is replaced whole or not at all."""

import os
import signal
import stat
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and limits")


@pytest.mark.parametrize("arguments", [["pne.qg"], ["typo.qg"], ["pne.qg", "--sweep", "area=1,2"]])
def test_a_model_that_cannot_be_read_leaves_a_good_report(command, folder, arguments):
    command("pen.qg", "--report", "pen.html")
    good = (folder / "pen.html").read_text()
    assert command(*arguments, "--report", "pen.html").code == 2
    assert (folder / "pen.html").read_text() == good


@pytest.mark.parametrize(
    ("arguments", "name"), [(["pen.qg", "--report", "a.html"], "a.html"), (["a", "-AMPL"], "a.sol")]
)
def test_a_write_that_fails_halfway_leaves_the_old_file_and_no_other(folder, arguments, name):
    import resource

    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20, 20))

    header = "g3 1 1 0\n1 0 1 0 0\n0 0\n0 0\n0 0 0\n0 0 0 1\n0 0 0 0 0\n0 1\n0 0\n0 0 0 0 0\n"
    (folder / "a.nl").write_text(header + "O0 0\nn0\nb\n2 1\nG0 1\n0 1\n")
    (folder / name).write_text("good")
    before = set(folder.iterdir())
    command = [sys.executable, "-B", "-m", "qgsolve", *arguments]
    done = subprocess.run(command, preexec_fn=limit_file_size, capture_output=True, text=True)
    assert (done.returncode, "cannot write" in done.stderr, "optimal" in done.stdout) == (2, True, True)
    assert ((folder / name).read_text(), set(folder.iterdir())) == ("good", before)


def test_a_link_and_a_mode_are_kept(command, folder):
    (folder / "private.html").touch(0o600)
    (folder / "link.html").symlink_to("private.html")
    command("pen.qg", "--report", "link.html")
    assert "optimal" in (folder / "private.html").read_text()
    assert stat.S_IMODE((folder / "private.html").stat().st_mode) == 0o600


def test_a_pipe_is_written_and_not_replaced(command, folder):
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        command("hill.qg", "--report", "pipe")
        assert reader.read().endswith("</html>\n")
