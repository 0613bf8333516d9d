import pytest

import mqt_taqr as taqr


def reading(reader, path):
    def read(content, member=None, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(path if member is None else f"{path}:{member}", **options)

    return read


@pytest.fixture(scope="session")
def read_matrix(tmp_path_factory):
    return reading(taqr.files.read_matrix, tmp_path_factory.mktemp("matrices") / "gate.txt")


@pytest.fixture(scope="session")
def read_device(tmp_path_factory):
    return reading(taqr.files.read_device, tmp_path_factory.mktemp("devices") / "ion.csv")
