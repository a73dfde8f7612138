import pytest
from kinesolve.core.body.model import built_in_body
from kinesolve.core.cli.main import main
from kinesolve.core.formats.motion.files import read_motions
from kinesolve.core.formats.motion.take import read_take, write_take

from tests.support.footsteps import error, footsteps, shaken, sliding


@pytest.mark.parametrize("flags", [[], ["--online"], ["--no-foot-lock"]])
def test_a_take_is_cleaned(tmp_path, flags):
    truth, down = footsteps()
    source, output = tmp_path / "noisy é.npz", tmp_path / "clean.npz"
    write_take(source, shaken(truth), built_in_body())
    assert main(["clean", str(source), "-o", str(output), *flags]) == 0
    cleaned = read_take(output, built_in_body())
    assert error(cleaned, truth, 2) < 0.3 * error(shaken(truth), truth, 2)
    assert (sliding(cleaned, down) > 0.1) == ("--no-foot-lock" in flags)


def test_a_file_that_is_no_motion_is_refused(tmp_path, capsys):
    (tmp_path / "notes.npz").write_text("no take")
    assert main(["clean", str(tmp_path / "notes.npz"), "-o", str(tmp_path / "out.npz")]) == 2
    assert "notes.npz" in capsys.readouterr().err and not (tmp_path / "out.npz").exists()


@pytest.mark.parametrize("estimator", ["wham", "glamr"])
def test_real_estimates_get_steadier(data, tmp_path, estimator):
    source = next((data / "formats" / "smpl" / estimator).glob("*.pkl"))
    assert main(["clean", str(source), "-o", str(tmp_path / "take.npz")]) == 0
    before, after = (
        read_motions(source, built_in_body())[0][0],
        read_take(tmp_path / "take.npz", built_in_body()),
    )
    still = before[[0] * len(before)]
    assert error(after, still, 3) < 0.7 * error(before, still, 3)
    assert error(after, before) < 0.06
