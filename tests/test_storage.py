import os
import sys

import pytest

from digitline.storage import atomic_write


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such permissions")
def test_a_private_file_is_private_before_anything_is_written(tmp_path):
    with atomic_write(tmp_path / "pin", 0o600) as file:
        assert os.fstat(file.fileno()).st_mode & 0o777 == 0o600
        file.write(b"7596")
    assert (tmp_path / "pin").read_bytes() == b"7596"
    assert (tmp_path / "pin").stat().st_mode & 0o777 == 0o600
