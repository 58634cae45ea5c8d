"""The problem that a person meant, whose numbers were computed from decimals."""

from collections.abc import Mapping

from lagrelax.problem.limits import as_whole, without_residues
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.problem import Block, Problem, amended


def as_meant(problem: Problem) -> Problem:
    """Integers get whole bounds, and residues become 0. Mostly this is the same object."""
    matrices: dict[int, Matrix] = {}
    fields = _rows(problem, matrices) | {"costs": without_residues(problem.costs)}
    for name in ("lower", "upper"):
        fields[name] = as_whole(without_residues(getattr(problem, name)), problem.integer)
    changes = _changed(problem, fields)
    blocks = tuple(_block(each, matrices) for each in problem.blocks)
    if any(new is not old for new, old in zip(blocks, problem.blocks, strict=True)):
        changes["blocks"] = blocks
    if not changes:
        return problem
    settled = amended(problem, **changes)
    settled._forget()
    return settled


def _block(block: Block, matrices: dict[int, Matrix]) -> Block:
    if not (block.row_lower.size and (changes := _changed(block, _rows(block, matrices)))):
        return block
    settled = block._variant(**changes)
    settled._forget()
    return settled


def _rows(rows: Problem | Block, matrices: dict[int, Matrix]) -> dict[str, object]:
    """Blocks that share a matrix go on sharing it."""
    if id(matrix := rows.matrix) not in matrices:
        values = None if matrix.values is None else without_residues(matrix.values)
        if values is not matrix.values:
            matrix = Matrix(matrix.shape[0], matrix.starts, matrix.rows, values)
        matrices[id(rows.matrix)] = matrix
    return {
        "matrix": matrices[id(rows.matrix)],
        "row_lower": without_residues(rows.row_lower),
        "row_upper": without_residues(rows.row_upper),
    }


def _changed(owner: object, fields: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in fields.items() if value is not getattr(owner, name)}
