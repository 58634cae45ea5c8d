"""Reads the sections of a CPLEX LP file."""

import math

from lagrelax import InputError, Source
from lagrelax_plugins.formats.lp.tokens import Token, Tokens
from lagrelax_plugins.formats.model_draft import UNSUPPORTED, ModelDraft, quoted

_INFINITY = (b"inf", b"infinity")
_REFUSED = {"semi": "semi-continuous", "sos": "SOS", "other": "general-constraint or user-cut"}


class Parser:
    def __init__(self, source: Source) -> None:
        self._source, self._tokens, self._draft = source, Tokens(source.data), ModelDraft()
        self._row_names: dict[str, int] = {}
        self._binary: list[int] = []

    def model(self) -> ModelDraft:
        tokens, draft = self._tokens, self._draft
        if tokens.current.kind not in ("min", "max"):
            raise self._unexpected("Minimize or Maximize")
        draft.maximize = tokens.take().kind == "max"
        self._label()
        draft.costs, draft.constant = self._sum()
        while (section := tokens.current.kind) != "end":
            if section in ("eof", "min", "max") or not tokens.current.ends_section:
                raise self._unexpected("a sign, a section or End")
            tokens.take()
            while not tokens.current.ends_section:
                self._statement(section)
        if tokens.peek(1).kind != "eof":
            raise self._error(f"{quoted(tokens.peek(1).text)} follows End", tokens.peek(1))
        for column in self._binary:
            draft.lower[column] = max(0.0, draft.lower.get(column, 0.0))
            draft.upper[column] = min(1.0, draft.upper.get(column, 1.0))
        self._name_rows()
        return draft

    def _statement(self, section: str) -> None:
        if section in _REFUSED:
            raise self._error(UNSUPPORTED.format(_REFUSED[section]), self._tokens.current)
        if section == "rows":
            self._row()
        elif section == "bounds":
            self._bound()
        else:
            column = self._draft.column(self._expect("name", "a variable").text)
            self._draft.integer.add(column)
            if section == "binary":
                self._binary.append(column)

    def _row(self) -> None:
        draft, row = self._draft, len(self._draft.row_lower)
        label = self._label()
        if label is not None and self._row_names.setdefault(label.text.decode(), row) != row:
            raise self._error(f"the row {quoted(label.text)} is declared twice", label)
        if self._tokens.peek(1).kind == "colon" and self._tokens.peek(2).kind == "colon":
            raise self._error(UNSUPPORTED.format("SOS"), self._tokens.current)
        sides = self._leading_side()
        terms, constant = self._sum()
        if not sides or self._tokens.current.kind == "relation":
            sides |= self._trailing_side()
        last = self._tokens.leftover()
        if last is not None:
            raise self._refusal(last) or self._error(
                f"the right side must be a single number, but {quoted(last.text)} follows it", last
            )
        draft.row_lower.append(sides.get("lower", -math.inf) - constant)
        draft.row_upper.append(sides.get("upper", math.inf) - constant)
        for store, added in zip(
            draft.entries, ([row] * len(terms), terms, terms.values()), strict=True
        ):
            store.extend(added)

    def _bound(self) -> None:
        tokens, draft = self._tokens, self._draft
        sides = self._leading_side()
        column = draft.column(self._expect("name", "a variable").text)
        if not sides and tokens.current.text.lower() == b"free":
            tokens.take()
            sides = {"lower": -math.inf, "upper": math.inf}
        elif not sides or tokens.current.kind == "relation":
            sides |= self._trailing_side()
        for side, value in sides.items():
            (draft.lower if side == "lower" else draft.upper)[column] = value

    def _leading_side(self) -> dict[str, float]:
        """The side in ``5 <= ...``, if there is one."""
        tokens = self._tokens
        signed = tokens.current.kind == "sign"
        first = tokens.peek(1) if signed else tokens.current
        is_value = first.kind == "number" or first.text.lower() in _INFINITY
        if not is_value or tokens.peek(1 + signed).kind != "relation":
            return {}
        # In "0 >= -5", the sum is the constant on the left.
        after = tokens.peek(2 + signed)
        ahead = 3 + signed + (after.kind == "sign")
        if tokens.peek(ahead - 1).kind == "number" and not self._goes_on(ahead):
            return {}
        value = self._value()
        return _sides(tokens.take().text, value, on_left=True)

    def _goes_on(self, distance: int) -> bool:
        before, token = self._tokens.peek(distance - 1), self._tokens.peek(distance)
        return token.kind in ("name", "sign") and self._tokens.share_line(before, token)

    def _trailing_side(self) -> dict[str, float]:
        relation = self._expect("relation", "a sign or a comparison")
        return _sides(relation.text, self._value(), on_left=False)

    def _value(self) -> float:
        sign = self._sign()
        if self._tokens.current.text.lower() in _INFINITY:
            self._tokens.take()
            return sign * math.inf
        return sign * float(self._expect("number", "a number").text)

    def _sum(self) -> tuple[dict[int, float], float]:
        tokens, terms, constant = self._tokens, dict[int, float](), 0.0
        more = tokens.current.kind in ("sign", "number", "name")
        while more:
            factor, first = self._sign(), tokens.current
            if first.kind == "number":
                factor *= float(tokens.take().text)
                if math.isinf(factor):
                    raise self._error(f"{quoted(first.text)} is not a finite number", first)
            if first.kind != "number" or tokens.current.kind == "name":
                column = self._draft.column(self._expect("name", "a number or a variable").text)
                terms[column] = terms.get(column, 0.0) + factor
            else:
                constant += factor
            more = tokens.current.kind == "sign"
        return terms, constant

    def _sign(self) -> float:
        sign = 1.0
        while self._tokens.current.kind == "sign":
            sign *= -1.0 if self._tokens.take().text == b"-" else 1.0
        return sign

    def _label(self) -> Token | None:
        tokens = self._tokens
        if tokens.current.kind not in ("name", "number") or tokens.peek(1).kind != "colon":
            return None
        label, _ = tokens.take(), tokens.take()
        return label

    def _name_rows(self) -> None:
        given = {row: name for name, row in self._row_names.items()}
        for row in range(len(self._draft.row_lower)):
            name = given.get(row, f"r{row + 1}")
            while row not in given and name in self._row_names:
                name += "_"
            self._draft.row_names.append(name)

    def _expect(self, kind: str, what: str) -> Token:
        if self._tokens.current.kind != kind:
            raise self._unexpected(what)
        return self._tokens.take()

    def _unexpected(self, what: str) -> InputError:
        token = self._tokens.current
        if token.kind == "eof":
            return self._error("the file is truncated: it ends before End", token)
        return self._refusal(token) or self._error(
            f"expected {what}, not {quoted(token.text)}", token
        )

    def _refusal(self, token: Token) -> InputError | None:
        if token.text not in (b"->", b"[", b"^"):
            return None
        return self._error(
            UNSUPPORTED.format("indicator" if token.text == b"->" else "quadratic"), token
        )

    def _error(self, cause: str, token: Token) -> InputError:
        return self._source.error(cause, line=self._source.line_at(token.offset))


def _sides(relation: bytes, value: float, *, on_left: bool) -> dict[str, float]:
    if b"<" not in relation and b">" not in relation:
        return {"lower": value, "upper": value}
    return {"lower" if (b"<" in relation) == on_left else "upper": value}
