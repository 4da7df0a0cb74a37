"""Encoders for any matrix, and the reading of alist files."""

import json

import numpy as np
import pytest
import torch

import neuralfec as nf
from neuralfec.testing import check_code

HAMMING = """7 3
3 4
1 1 1 2 2 2 3
4 4 4
1 0 0
2 0 0
3 0 0
1 2 0
1 3 0
2 3 0
1 2 3
1 4 5 7
2 4 6 7
3 5 6 7
"""


def rank(matrix):
    basis = []
    for row in matrix:
        value = int("".join(map(str, row)), 2)
        for other in basis:
            value = min(value, value ^ other)
        basis += [value] * (value > 0)
    return len(basis)


@pytest.mark.parametrize("seed", range(24))
def test_any_matrix_gets_an_encoder_of_full_dimension(seed):
    rng = np.random.default_rng(seed)
    z = rng.choice([1, 1, 2, 7, 33])
    rows = rng.integers(2, 40 if z == 1 else 5)
    base = rng.integers(0, z, (rows, rows + rng.integers(2, 9)))
    base[rng.random(base.shape) > (3 / rows if z == 1 else 0.8)] = -1
    base[0, 0] = 0
    if seed % 3 == 0:
        base[-1] = base[0]
    code = nf.LdpcCode.from_base_matrix(base, z, order="gr-fec" if seed % 2 else "first")
    matrix, bits = code.checks.dense(), rng.integers(0, 2, (19, code.k), np.uint8)
    words = code.encode(bits)
    assert code.k == code.n - rank(matrix)
    assert not (words.astype(int) @ matrix.T % 2).any()
    assert np.array_equal(words[:, code.data_positions], bits)
    assert np.array_equal(code.encode(torch.from_numpy(bits)), words)


@pytest.mark.parametrize(
    "change", [str, lambda x: x.replace(" 0", ""), lambda x: "# H\n" + x.replace("\n", " \r\n\r\n")]
)
def test_a_file_is_read_once_in_any_dialect(tmp_path, change):
    path = tmp_path / "h.alist"
    path.write_bytes(change(HAMMING).encode())
    code = nf.LdpcCode.from_alist(path)
    path.unlink()
    assert code.encode([1, 0, 0, 1]).tolist() == [0, 0, 1, 1, 0, 0, 1]
    assert nf.code(**json.loads(json.dumps(code.spec()))) == code != code.replace(order="first")
    check_code(code)


@pytest.mark.parametrize(
    ("line", "text", "cause"),
    [
        (1, "7", "line 1: expected 2 numbers"),
        (1, "7 0", "line 1: .* is empty"),
        (1, "99999999999 3", "line 1: '99999999999'"),
        (3, "1 1 1 2 2 2", "line 3: expected 7 numbers"),
        (4, "4 4 5", "line 4: '5' .* from 0 to 4"),
        (6, "x", "line 6: 'x' in column 2"),
        (6, "-2", "line 6: '-2'"),
        (8, "1 4", "line 8: '4' .* from 0 to 3"),
        (8, "1 1", "line 8: column 4 lists a place twice"),
        (8, "1", "line 8: column 4 lists 1 ones, but its weight is 2"),
        (8, "1 3", r"line 13: row 2 and column 4 \(line 8\) disagree"),
        (14, "", "line 15: the file ends before row 3"),
        (15, "1", "line 15: there is more"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(tmp_path, line, text, cause):
    lines = HAMMING.split("\n")
    lines[line - 1] = text
    (tmp_path / "h.alist").write_text("\n".join(lines))
    with pytest.raises(nf.InputError, match=f"h.alist, {cause}"):
        nf.LdpcCode.from_alist(tmp_path / "h.alist")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "either alist"),
        ({"alist": "missing.alist"}, "is not a file"),
        ({"base_matrix": [[0, 1], [0]]}, "rows of equal length"),
        ({"base_matrix": [[0, -2]]}, "-1 for a block of zeros"),
        ({"base_matrix": [[-1, -1]]}, "0 ones"),
        ({"base_matrix": [[0, -1], [0, 0]]}, "leaves no bit for data"),
        ({"base_matrix": [[0, 0]], "puncture": "12"}, "ones and zeros"),
        ({"base_matrix": [[-1, 0]], "generator": True}, "invertible"),
        ({"checks": "3/1/0 5"}, "is not the text"),
    ],
)
def test_wrong_matrices_are_refused(arguments, cause):
    with pytest.raises(nf.ConfigError, match=cause):
        nf.LdpcCode(**arguments)
