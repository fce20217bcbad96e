"""The syntax tree of an LTL formula."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Formula:
    """`operator` is one of: atom true false ! X F G U R W -> <->, or & and | with any number of operands."""

    operator: str
    operands: tuple["Formula", ...] = ()
    name: str = ""

    def propositions(self) -> tuple[str, ...]:
        """In order of first appearance, which tends to keep decision diagrams small."""
        if self.operator == "atom":
            return (self.name,)
        return tuple(dict.fromkeys(name for operand in self.operands for name in operand.propositions()))


TRUE = Formula("true")
FALSE = Formula("false")


def atom(name: str) -> Formula:
    return Formula("atom", name=name)


def apply(operator: str, *operands: Formula) -> Formula:
    if operator in ("&", "|") and len(operands) == 1:
        return operands[0]
    return Formula(operator, operands)
