"""What a formula may compute. formulaic would run any Python, so each factor is checked first."""

import ast
import re
from collections.abc import Iterable

from lifechain.errors import InputError, listing, quoted, unknown

_CONTRASTS = ("contr.treatment", "contr.sum", "contr.poly", "contr.helmert", "Treatment")
_TRANSFORMS = ("C", "I", "log", "log2", "log10", "exp", "center", "scale", "poly", "bs", "cr")
_FUNCTIONS = (*_TRANSFORMS, *_CONTRASTS, "np.log", "np.exp", "np.sqrt", "np.abs")
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow)
_COMPARISONS = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)

#: The largest degree, or number of columns, of a polynomial or a spline.
_MOST_COLUMNS = 50


def covariates_in(code: str, numeric: dict[str, bool]) -> list[str]:
    """The covariates that a factor reads. `numeric` says of each column whether it is numbers."""
    ticked: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        ticked[name := f"_column{len(ticked)}"] = match[1]
        return name

    if "\\" in code or "_column" in re.sub("`[^`]*`", "", code):
        raise _refusal(code)
    try:
        tree = ast.parse(re.sub(r"""'[^'`]*'|"[^"`]*"|`([^`'"]*)`""", alias, code), mode="eval")
    except (SyntaxError, ValueError, RecursionError):
        raise _refusal(code) from None

    def of_all(nodes: Iterable[ast.expr], numbers: bool = False) -> list[str]:
        return [name for node in nodes for name in of(node, numbers)]

    def of(node: ast.expr, numbers: bool) -> list[str]:
        match node:
            case ast.Name(id=name):
                if (name := ticked.get(name, name)) not in numeric:
                    raise unknown("covariate", name, numeric)
                if numbers and not numeric[name]:
                    raise InputError(f"{quoted(code)} needs numbers, and {quoted(name)} is not.")
                return [name]
            case ast.Constant(value=value) if isinstance(value, int | float) or not numbers:
                return []
            case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
                return of(operand, True)
            case ast.BinOp(left=left, op=op, right=right) if isinstance(op, _ARITHMETIC):
                # A power of constants alone could take for ever.
                if (found := of_all([left, right], True)) or not isinstance(op, ast.Pow):
                    return found
            case ast.Compare(left=left, ops=[op], comparators=[right]):
                if isinstance(op, _COMPARISONS):
                    return of_all([left, right])
            case ast.List(elts=items) if not numbers:
                return of_all(items)
            case ast.Call(func=function, args=arguments, keywords=keywords):
                name = ast.unparse(function)
                options = [*arguments[1:], *(keyword.value for keyword in keywords)]
                sizes = [*arguments[1:], *(k.value for k in keywords if k.arg in ("df", "degree"))]
                modest = name not in ("poly", "bs", "cr") or all(map(_is_modest, sizes))
                if name in _FUNCTIONS and modest and all(keyword.arg for keyword in keywords):
                    words = name in ("C", *_CONTRASTS) or (name == "I" and not numbers)
                    return of_all(arguments[:1], not words) + of_all(options)
            case ast.Attribute() if ast.unparse(node) in _CONTRASTS:
                return []
        raise _refusal(code)

    return list(dict.fromkeys(of(tree.body, False)))


def _is_modest(node: ast.expr) -> bool:
    value = node.value if isinstance(node, ast.Constant) else None
    return isinstance(value, int) and value <= _MOST_COLUMNS


def _refusal(code: str) -> InputError:
    return InputError(
        f"A formula cannot compute {quoted(code)}. It may hold covariates, arithmetic, comparisons "
        f"and {listing(_FUNCTIONS)}. Put a name with a dot or a space in `backticks`; for anything "
        "else, add a column to the covariates."
    )
