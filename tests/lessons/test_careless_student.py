"""A lesson survives a student who runs cells twice, and who uses the obvious names for experiments."""

import ast

import matplotlib.pyplot as plt
import nbformat
import pytest

from project import LESSONS

OBVIOUS = ("beta", "gamma", "mu", "model", "run", "h", "S", "I", "R", "x")


def code_cells(lesson):
    return [ast.parse(cell.source) for cell in nbformat.read(lesson, 4).cells if cell.cell_type == "code"]


def names(cell, context):
    return {
        node.id for node in ast.walk(cell) if isinstance(node, ast.Name) and isinstance(node.ctx, context)
    }


def changes_state(cell):
    return not all(isinstance(statement, ast.Expr) for statement in cell.body)


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
@pytest.mark.slow
def test_cells_repeat_themselves_and_lean_on_no_obvious_name(lesson, capsys):
    namespace = {}
    for cell in code_cells(lesson):
        namespace |= dict.fromkeys(OBVIOUS, "a student's own")
        if not changes_state(cell):
            assert not (names(cell, ast.Load) - names(cell, ast.Store)) & set(OBVIOUS), ast.unparse(cell)
            continue
        printed = []
        for _ in range(2):
            exec(compile(cell, lesson.name, "exec"), namespace)
            printed.append(capsys.readouterr().out)
        assert printed[0] == printed[1], ast.unparse(cell)
    plt.close("all")
