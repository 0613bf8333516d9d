import pytest

from mqt_taqr.files.kinds import FileKind, detect_file_kind


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.QASM", b"anything", FileKind.CIRCUIT),
        ("a.txt", b"// Bell\nDITQASM 2.0;\n", FileKind.CIRCUIT),
        ("a", "OPENQASM 3.0;\n".encode("utf-16"), FileKind.CIRCUIT),
        ("a.toml", b"anything", FileKind.MACHINE),
        ("a.toml.txt", b"# Our trap\r\nformat = 1\r\n", FileKind.MACHINE),
        ("a.txt", b'[[qudits]]\ndevice = "line:3"\n', FileKind.MACHINE),
        ("a.csv", b"0,1\n1,2\n", FileKind.OTHER),
        ("a.json", b'{"format": 1}', FileKind.OTHER),
        ("a.npy", b"\x93NUMPY\x01\x00", FileKind.OTHER),
        ("a.txt", b"", FileKind.OTHER),
    ],
)
def test_the_name_or_else_the_content_gives_the_kind(tmp_path, name, content, kind):
    (tmp_path / name).write_bytes(content)
    assert detect_file_kind(tmp_path / name) is kind


def test_what_is_no_file_has_no_kind(tmp_path):
    for path in (tmp_path, tmp_path / "missing.qasm", "x" * 5000, "a\0b"):
        assert detect_file_kind(path) is FileKind.OTHER
