"""Tells a section's keyword from a variable that has the same name and starts a line."""

from collections.abc import Container

from lagrelax_plugins.formats.lp.tokens import Token, Tokens


class Keywords:
    """Each method judges the current token, which looks like a keyword. True means a variable."""

    def __init__(self, tokens: Tokens, variables: Container[bytes]) -> None:
        self._tokens, self._variables = tokens, variables
        self.header = tokens.current
        """The keyword of the section that is being read."""
        self.file_is_indented = False

    def in_objective(self) -> bool:
        """Where the objective may end, or go on with a variable."""
        tokens, token, after = self._tokens, self._tokens.current, self._tokens.peek(1)
        if not _is_one_word(token):
            return False
        if after.kind == "rows":
            return tokens.indent(after) <= tokens.indent(token)
        if token.kind == "rows":
            return after.kind == "sign" and tokens.share_line(token, after) and self._is_deeper()
        if token.kind == "bounds" and self._starts_bound():
            return False
        return after.kind == "sign"

    def in_rows(self) -> bool:
        """Where a row without a label may start."""
        token, after = self._tokens.current, self._tokens.peek(1)
        if not _is_one_word(token) or (token.kind == "bounds" and self._starts_bound()):
            return False
        return after.kind in ("sign", "relation")

    def in_bounds(self) -> bool:
        token, after = self._tokens.current, self._tokens.peek(1)
        is_free = after.text.lower() == b"free" and self._tokens.share_line(token, after)
        return _is_one_word(token) and (is_free or after.kind == "relation")

    def in_list(self) -> bool | None:
        """Among the names under General or Binary. None where nothing decides."""
        tokens, token, after = self._tokens, self._tokens.current, self._tokens.peek(1)
        if not all(word in self._variables for word in token.text.split()):
            return False
        if token.kind == "end":
            return after.kind != "eof"
        if self._is_deeper() or token.kind in ("min", "max", "rows"):
            return True
        depth = tokens.indent(token)
        if tokens.indent(tokens.taken) > depth or tokens.indent(after) > depth:
            return False
        if _letter_case(token) != _letter_case(self.header):
            return True
        # Only a writer that leaves sections empty puts keywords in a row, and it indents names.
        if self.file_is_indented and tokens.taken is self.header and after.ends_section:
            return False
        # No file opens the same section twice in a row.
        return True if token.kind == self.header.kind else None

    def _is_deeper(self) -> bool:
        return self._tokens.indent(self._tokens.current) > self._tokens.indent(self.header)

    def _starts_bound(self) -> bool:
        """Whether something like ``-5 <=`` follows."""
        at = self._tokens.past_signs(2)
        value, relation = self._tokens.peek(at), self._tokens.peek(at + 1)
        is_value = value.kind == "number" or value.text.lower() in (b"inf", b"infinity")
        return is_value and relation.kind == "relation"


def _is_one_word(token: Token) -> bool:
    return len(token.text.split()) == 1


def _letter_case(token: Token) -> tuple[bool, bool]:
    return token.text.islower(), token.text.isupper()
