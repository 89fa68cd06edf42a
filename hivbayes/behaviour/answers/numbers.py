"""Hedges, numbers and ranges. A number becomes an "amount", whose value is (least, most)."""

from dataclasses import replace

from hivbayes.behaviour.answers.rules import Match, Rules
from hivbayes.behaviour.answers.words import Token

rule = Rules()

ANY = "<[^>]+>"
ANY_WORD = f"(?! about | sep) {ANY}"
SHORTHAND = {7: "day", 52: "week", 12: "month"}


@rule("""(^ | (?<= and) | (?<= stop) | (?<= label) | (?<= previous) | (?<= before_that)) comma* aside comma*
         | aside (?= comma* ($ | and | stop | forgotten | unsure | previous | before_that))""")
def aside(match: Match) -> list[Token]:
    """Between two times, "sorry" and "actually" correct the first. Elsewhere they say nothing."""
    return []


@rule("(in | with) (a | my)* setting+")
def place_or_company(match: Match) -> Token:
    return Token("circumstance")


@rule("(^ | (?<= comma) | (?<= stop)) unsure (comma | dash)? and? (?= about | maybe)")
def not_exactly_but_about(match: Match) -> list[Token]:
    return []


@rule("unsure")
def not_exactly(match: Match) -> Token:
    return Token("forgotten")


@rule("^ no+ comma* (?= never | not)")
def no_never(match: Match) -> list[Token]:
    """A plain "no" may also mean that there is no answer, and is not read."""
    return []


@rule("open (about | maybe)* close")
def hedge_in_brackets(match: Match) -> list[Token]:
    return match.all("about|maybe")


@rule("comma (about | maybe)+ (?= comma* $ | comma* stop) | ^ comma* (about | maybe)+ comma")
def hedge_set_off_by_a_comma(match: Match) -> list[Token]:
    return [Token("about")]


@rule("(numeral | number) comma? maybe (?= numeral | number)")
def two_maybe_three(match: Match) -> list[Token]:
    return [match.tokens[0], Token("or", text="or")]


@rule("""(^ | and | stop | or | label | previous | (?<! single) (?<! singular) (?<! plural) before_that)
         comma? maybe | maybe (?= sep | $)""")
def maybe_as_a_hedge(match: Match) -> list[Token]:
    return [*match.tokens[:-1], Token("about")]


@rule(rf"^ ((?! maybe | before_that | earlier) {ANY})* comma maybe (?= ((?! sep) {ANY})* before_that)")
def maybe_before_the_first_step_back(match: Match) -> list[Token]:
    """A time counted from an episode cannot be a correction of that episode."""
    return [*match.tokens[:-1], Token("about")]


@rule("maybe")
def maybe_as_a_correction(match: Match) -> None:
    raise match.refuse("'maybe' may correct the episode before it or add another; use 'or', or a semicolon")


@rule(rf"about+ {ANY_WORD} about* | {ANY_WORD} about+ (?= sep | ago | before_that | earlier | $)")
def about(match: Match) -> list[Token]:
    """The nearest word of the clause becomes rough, and with it whatever phrase that word is part of."""
    return [replace(token, rough=True) for token in match.tokens if token.kind != "about"]


@rule("further numeral (?= in? (back | day | weekday))")
def another_one(match: Match) -> list[Token] | None:
    """ "Another one last Thursday" is a further episode, and no number of days."""
    return [Token("and")] if match.get("numeral") == 1 else None


@rule("(a | numeral)? hundred (and (?= numeral))?")
def hundreds(match: Match) -> Token:
    return Token("numeral", 100 * match.get("numeral", 1))


def _joins(larger: float, smaller: float) -> bool:
    """Whether two number words make one number, as twenty and three do."""
    return (larger % 100 == 0 and smaller < 100) or (larger % 10 == 0 and larger % 100 >= 20 and smaller < 10)


@rule("numeral (dash? (numeral | ordinal))+")
def compound_number(match: Match) -> list[Token]:
    joined: list[Token] = []
    for token in match.tokens:
        at = -2 if joined and joined[-1].kind == "dash" else -1
        if joined and token.kind != "dash" and joined[at].kind == "numeral":
            head = joined[at]
            if _joins(head.value, token.value):
                joined[at:] = [
                    Token(token.kind, head.value + token.value, f"{head.text} {token.text}", head.rough)
                ]
                continue
        joined.append(token)
    return joined


@rule("slashed (?= unit | ago | before_that | earlier)")
def fraction(match: Match) -> list[Token] | Token | None:
    """1/2, and the clinicians' 3/7, 2/52 and 6/12 for days, weeks and months."""
    above, below = map(int, match.get("slashed").split("/"))
    if below in SHORTHAND:
        return [Token("number", above, match.text), Token("plural", SHORTHAND[below])]
    return Token("half") if (above, below) == (1, 2) else None


@rule("decimal (?= unit | (dash | to | or) (number | decimal) unit) | (?<= dash) decimal (?= unit)")
def decimal_amount(match: Match) -> Token:
    text = match.get("decimal")
    if "," in text and not (match.context.russian and text.endswith(",5")):
        raise match.refuse("a comma between digits may be a decimal point or a list; use a point or a space")
    return Token("number", float(text.replace(",", ".")))


@rule("decimal")
def decimal_or_date(match: Match) -> Token:
    """With no unit after it, 8.03 is the eighth of March, unless plain numbers are expected."""
    text = match.get("decimal")
    whole, _, fraction = text.replace(",", ".").partition(".")
    dated = "." in text and len(fraction) == 2 and 1 <= int(whole) <= 31 and 1 <= int(fraction) <= 12
    if dated and not match.context.counted_from:
        return Token("digits_date", text)
    if "," in text and not match.context.counted_from:
        raise match.refuse("a comma between digits may be a decimal point or a list; use a point or a space")
    if ("," in text and fraction != "5") or (dated and whole.startswith("0")):
        raise match.refuse("the digits may be a decimal number, a date or a list")
    return Token("number", float(f"{whole}.{fraction}"))


@rule("(number | numeral) and_half?")
def amount(match: Match) -> Token:
    value = match.tokens[0].value + match.has("and_half") / 2
    return Token("amount", (value, value))


@rule("amount plus (?= unit)")
def ten_plus(match: Match) -> list[Token]:
    return [Token("more", text="+"), match.tokens[0]]


@rule("amount and_more")
def two_and_a_bit(match: Match) -> Token | None:
    """Up to the next whole number. After ten or more it may be up to the next ten, and is not read."""
    least, most = match.get("amount")
    return Token("amount", (least, most + 1)) if most < 10 else None


@rule("(^ | sep) amount (close | colon)")
def numbered_item(match: Match) -> list[Token]:
    return [*match.all("sep"), Token("label", match.get("amount")[0], match.text)]


@rule("between amount and amount | from? amount (dash | to | or) amount")
def amount_range(match: Match) -> Token:
    (least, _), (_, most) = (token.value for token in match.all("amount"))
    if least >= most:
        raise match.refuse("a range must rise")
    return Token("amount", (least, most))


@rule("(?<! amount) (?<! month) amount amount (?= unit)")
def two_three(match: Match) -> Token | None:
    (least, _), (_, most) = (token.value for token in match.tokens)
    spoken = not any(character.isdigit() for character in match.text)
    return Token("amount", (least, most)) if spoken and most == least + 1 else None
