"""Reads the sections of a CPLEX LP file."""

import math
import re
from decimal import Decimal

from lagrelax import InputError, Source
from lagrelax_plugins.formats.lp.keywords import Keywords
from lagrelax_plugins.formats.lp.tokens import Token, Tokens
from lagrelax_plugins.formats.model_draft import (
    MULTI_OBJECTIVE,
    UNSUPPORTED,
    ModelDraft,
    OrderedSet,
    quoted,
    unused_name,
)

_INFINITY = (b"inf", b"infinity")
_REFUSED = {
    "other": "general-constraint or piecewise-linear",
    "scenario": "multi-scenario",
}
_MULTI_OBJECTIVE = re.compile(rb"\s+multi-?objectives?\s", re.IGNORECASE)
_REST_OF_WORD = re.compile(rb"\S*")


class Parser:
    """`spaced` is as for `Tokens`. `by_gurobi` refuses what Gurobi would not have written."""

    def __init__(self, source: Source, *, spaced: bool = False, by_gurobi: bool = False) -> None:
        self._source, self._by_gurobi, self.draft = source, by_gurobi, ModelDraft()
        self._tokens = Tokens(source.data, spaced=spaced)
        self._keywords = Keywords(self._tokens, self.draft.columns)
        self._labels: list[Token | None] = []

    @property
    def in_declarations(self) -> bool:
        return self._keywords.header.kind in ("bounds", "general", "binary", "semi")

    def last_word(self) -> tuple[bytes, int]:
        """The word at which the parser has stopped, and its offset."""
        data, start = self._source.data, self._tokens.current.offset
        while start and not data[start - 1 : start].isspace():
            start -= 1
        return next(_REST_OF_WORD.finditer(data, start))[0], start

    def model(self) -> ModelDraft:
        tokens = self._tokens
        self._objective()
        while (section := tokens.current.kind) != "end":
            if section in ("min", "max"):
                raise self._error(MULTI_OBJECTIVE, tokens.current)
            if section == "eof" or not tokens.current.ends_section:
                raise self._unexpected("a sign, a section or End")
            self._keywords.header = tokens.take()
            while not tokens.current.ends_section or self._keyword_is_variable(section):
                self._statement(section)
        if tokens.peek(1).kind != "eof":
            raise self._error(f"{quoted(tokens.peek(1).text)} follows End", tokens.peek(1))
        self._name_rows()
        return self.draft

    def _objective(self) -> None:
        tokens, draft = self._tokens, self.draft
        if tokens.current.kind not in ("min", "max"):
            raise self._unexpected("Minimize or Maximize")
        sense = tokens.take()
        if _MULTI_OBJECTIVE.match(self._source.data, sense.offset + len(sense.text)):
            raise self._error(MULTI_OBJECTIVE, sense)
        draft.maximize = sense.kind == "max"
        self._keywords.file_is_indented = tokens.indent(tokens.current) > tokens.indent(sense)
        self._label()
        draft.costs, draft.constant = self._sum()
        if tokens.current.kind == "label":
            cause = "this label starts a second objective, or Subject To is missing above it"
            raise self._error(cause, tokens.current)

    def _keyword_is_variable(self, section: str) -> bool:
        """Where a statement may start. If so, the current token becomes a name."""
        token = self._tokens.current
        if token.kind == "eof":
            return False
        verdict: bool | None = False
        if section in ("rows", "more_rows"):
            verdict = self._keywords.in_rows()
        elif section == "bounds":
            verdict = self._keywords.in_bounds()
        elif section in ("general", "binary", "semi"):
            verdict = self._keywords.in_list()
        if verdict is None:
            raise self._error(
                f"{quoted(token.text)} is both a variable and a keyword; indent the names of "
                "this section, and not the keywords",
                token,
            )
        if verdict:
            self._tokens.demote()
        return verdict

    def _statement(self, section: str) -> None:
        if section in _REFUSED:
            raise self._error(UNSUPPORTED.format(_REFUSED[section]), self._tokens.current)
        if section == "sos" or self._opens_set(0) or self._opens_set(2):
            self._set()
        elif section in ("rows", "more_rows"):
            self._row()
        elif section == "semi":
            self._semi()
        elif section == "bounds":
            self._bound()
        else:
            column = self.draft.column(self._variable("a variable"))
            (self.draft.binary if section == "binary" else self.draft.integer).add(column)

    def _row(self) -> None:
        draft, row = self.draft, len(self._labels)
        self._labels.append(self._label())
        first = self._tokens.current
        if self._tokens.peek(3).text == b"->":
            self._indicator(row)
        sides = self._leading_side()
        terms, constant = self._sum()
        if not sides or self._tokens.current.kind == "relation":
            sides |= self._trailing_side()
        last = self._tokens.leftover()
        if last is not None:
            raise self._refusal(last) or self._error(
                f"the right side must be a single number, but {quoted(last.text)} follows it", last
            )
        if constant and self._by_gurobi:
            cause = "a lone number on the left is ambiguous: Gurobi takes it for a variable's name"
            raise self._error(cause, first)
        draft.row_lower.append(sides.get("lower", -math.inf) - constant)
        draft.row_upper.append(sides.get("upper", math.inf) - constant)
        for store, added in zip(
            draft.entries, ([row] * len(terms), terms, terms.values()), strict=True
        ):
            store.extend(added)

    def _indicator(self, row: int) -> None:
        first, column = self._tokens.current, self.draft.column(self._variable("a variable"))
        sides = self._trailing_side()
        if len(sides) < 2 or sides["lower"] not in (0, 1):
            raise self._error("an indicator is written as in y = 1 -> x <= 5, with 0 or 1", first)
        self._tokens.take()
        self.draft.indicators.append((row, column, bool(sides["lower"]), first.offset))

    def _semi(self) -> None:
        header, first = self._keywords.header, self._tokens.current
        if header.text.lower().startswith(b"p"):
            raise self._error(UNSUPPORTED.format("partial-integer"), first)
        column = self.draft.column(self._variable("a variable"))
        self.draft.semis[column] = first.offset
        if re.search(rb"integer|\.i", header.text.lower()):
            self.draft.integer.add(column)

    def _opens_set(self, distance: int) -> bool:
        peek = self._tokens.peek
        return peek(1).kind == peek(distance + 1).kind == peek(distance + 2).kind == "colon"

    def _set(self) -> None:
        """As in ``name: S2:: x:1 y:2``."""
        tokens, first = self._tokens, self._tokens.current
        label = None if self._opens_set(0) else self._label()
        if not self._opens_set(0) or tokens.current.text.upper() not in (b"S1", b"S2"):
            raise self._unexpected("S1:: or S2::")
        kind, members = int(tokens.take().text[1:]), list[tuple[float, int]]()
        tokens.take(), tokens.take()
        while tokens.peek(1).kind == "colon" and self._is_weight(tokens.past_signs(2)):
            column, _ = self.draft.column(tokens.take().text), tokens.take()
            members.append((self._value(), column))
        name = label.text.decode() if label else ""
        self.draft.sets.append(OrderedSet(name, kind, members, first.offset))

    def _is_weight(self, distance: int) -> bool:
        """Among the rows, ``c: 2 x`` begins the next one."""
        is_alone = self._tokens.peek(distance + 2).kind == "colon" or not self._goes_on(
            distance + 1
        )
        return self._tokens.peek(distance).kind == "number" and is_alone

    def _bound(self) -> None:
        tokens, draft = self._tokens, self.draft
        sides = self._leading_side()
        column = draft.column(self._variable("a variable"))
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
        at = tokens.past_signs(0)
        first = tokens.peek(at)
        is_value = first.kind == "number" or first.text.lower() in _INFINITY
        if not is_value or tokens.peek(at + 1).kind != "relation":
            return {}
        # In "0 >= -5", the sum is the constant on the left.
        ahead = tokens.past_signs(at + 2) + 1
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
        more = tokens.current.kind in ("sign", "number", "name") or self._keyword_is_term()
        while more:
            factor, first = self._sign(), tokens.current
            if first.kind == "number":
                factor *= float(tokens.take().text)
                if math.isinf(factor):
                    raise self._error(f"{quoted(first.text)} is not a finite number", first)
            if first.kind != "number" or tokens.current.kind == "name" or self._keyword_is_term():
                column = self.draft.column(self._variable("a number or a variable"))
                if column in terms:
                    self._remark_on_repeat()
                    factor = _decimal_sum(factor, terms[column])
                terms[column] = factor
            else:
                constant = _decimal_sum(factor, constant)
            more = tokens.current.kind == "sign"
        return terms, constant

    def _keyword_is_term(self) -> bool:
        """Where a sum may go on with a variable. A row cannot end before its comparison."""
        tokens = self._tokens
        if not tokens.current.ends_section or tokens.current.kind == "eof":
            return False
        if self._labels:
            return self._keywords.in_rows()
        return self._keywords.in_objective()

    def _variable(self, what: str) -> bytes:
        """Where only a variable can stand, whatever its name."""
        tokens = self._tokens
        if tokens.current.kind != "name":
            if not tokens.current.ends_section or tokens.current.kind == "eof":
                raise self._unexpected(what)
            tokens.demote()
        return tokens.take().text

    def _remark_on_repeat(self) -> None:
        # Gurobi merges the terms of one variable, but lets two variables have one name.
        if self._by_gurobi:
            _, name, offset = self._tokens.taken
            remark = "{} stands twice in one sum; variables that share a name are read as one"
            self.draft.remarks.add(remark, name, offset=offset)

    def _sign(self) -> float:
        sign = 1.0
        while self._tokens.current.kind == "sign":
            sign *= -1.0 if self._tokens.take().text == b"-" else 1.0
        return sign

    def _label(self) -> Token | None:
        tokens = self._tokens
        if tokens.current.kind not in ("label", "name", "number") or tokens.peek(1).kind != "colon":
            return None
        label, _ = tokens.take(), tokens.take()
        return label

    def _name_rows(self) -> None:
        used = {label.text.decode() for label in self._labels if label}
        seen: set[bytes] = set()
        for row, label in enumerate(self._labels, start=1):
            if label and label.text not in seen:
                name = label.text.decode()
                seen.add(label.text)
            else:
                name = unused_name(f"{label.text.decode()}_{row}" if label else f"r{row}", used)
                used.add(name)
                if label:
                    remark = "an earlier row is named {} too, so this one is renamed {}"
                    self.draft.remarks.add(remark, label.text, name.encode(), offset=label.offset)
            self.draft.row_names.append(name)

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
        is_quadratic = token.text in (b"[", b"^")
        return self._error(UNSUPPORTED.format("quadratic"), token) if is_quadratic else None

    def _error(self, cause: str, token: Token) -> InputError:
        return self._source.error(cause, line=self._source.line_at(token.offset))


def _sides(relation: bytes, value: float, *, on_left: bool) -> dict[str, float]:
    if b"<" not in relation and b">" not in relation:
        return {"lower": value, "upper": value}
    return {"lower" if (b"<" in relation) == on_left else "upper": value}


def _decimal_sum(first: float, second: float) -> float:
    """As the numbers were written, so that 0.1 + 0.2 − 0.3 is 0."""
    return float(Decimal(repr(first)) + Decimal(repr(second)))
