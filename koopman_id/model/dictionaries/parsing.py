"""Dictionaries from text, for the command line. The text is parsed, never run."""

import ast

from koopman_core.errors import SettingError, UnknownNameError
from koopman_id.model.dictionaries.base import Dictionary
from koopman_id.model.dictionaries.clamped import Clamped
from koopman_id.model.dictionaries.gaussian import RadialBasis, RandomFourier
from koopman_id.model.dictionaries.monomials import Monomials, Powers, Velocities
from koopman_id.model.dictionaries.trigonometric import Trigonometric

_BY_NAME: dict[str, type[Dictionary]] = {
    kind.__name__: kind
    for kind in (Monomials, Powers, Velocities, Trigonometric, RadialBasis, RandomFourier, Clamped)
}


def parse_dictionary(text: str) -> Dictionary:
    """Read what `str(dictionary)` writes, such as `Monomials(3) + Velocities() * Monomials(2)`."""
    try:
        return _build(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, ValueError, TypeError) as error:
        raise SettingError(
            f"cannot read the dictionary {text!r} ({error}); "
            "write it like 'Monomials(3) + Velocities() * Monomials(2)'"
        ) from error


def _build(node: ast.expr) -> Dictionary:
    match node:
        case ast.BinOp(left, ast.Add(), right):
            return _build(left) + _build(right)
        case ast.BinOp(left, ast.Mult(), right):
            return _build(left) * _build(right)
        case ast.Call(ast.Name("Clamped"), arguments, keywords):
            (inner,) = [*arguments, *(keyword.value for keyword in keywords)]
            return Clamped(_build(inner))
        case ast.Call(ast.Name(name), arguments, keywords):
            if name not in _BY_NAME:
                raise UnknownNameError("dictionary", name, _BY_NAME)
            options = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in keywords}
            return _BY_NAME[name](*map(ast.literal_eval, arguments), **options)
    raise ValueError(f"{ast.unparse(node)} is not a dictionary")
