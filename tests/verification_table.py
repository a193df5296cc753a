"""The stored results, one line for each test, and the table that is drawn from them."""

import json
import math
import re

PAGE, RESULTS = "docs/verification.md", "docs/verification.jsonl"
START, END = "<!-- make verification writes from here -->", "<!-- to here -->"
# The headings, and the test files under each.
TOPICS = {
    "Elements and solver": "elements simplices time_step gradients",
    "Metals": "loads plastic metals bar_steel",
    "Concrete": "concrete",
    "Bars and reinforced concrete": "bars reinforced_concrete",
    "Blast": "blast blast_options blast_response",
    "Waves": "plate_theory waves wave_measurement rings_and_plies",
    "Beams, contact and collapse": "beams collapse contact connections",
    "Shells and membranes": "shells shell_benchmarks hyperelastic",
    "Scenarios": "command_line abaqus_runs",
}
COLUMNS = ("Case", "Source", "Expected", "xdyna", "Error", "Bound")


def topic_of(test):
    name = re.search(r"test_(\w+)\.py", test)[1]
    for topic, files in TOPICS.items():
        if name in files.split():
            return topic
    raise LookupError(f"Add {name} to TOPICS in tests/verification_table.py.")


def function_of(test):
    return test.partition("[")[0]


def key(row):
    return row["case"], row["source"]


def grouped(things, by):
    groups = {}
    for thing in things:
        groups.setdefault(by(thing), []).append(thing)
    return groups


def worst(rows):
    """The farthest from the middle of its bound; but first, one that is outside it."""

    def badness(row):
        (low, high), error = row["bound"], row["error"]
        return not low < error < high, abs(error - (low + high) / 2)

    return max(rows, key=badness)


def number(value, digits, sign=""):
    if not value:
        return "0"
    value = float(f"{value:.{digits}g}")
    text = format(value, f"{sign}.12g" if 1e-3 <= abs(value) < 1e6 else f"{sign}.{digits - 1}e")
    return re.sub(r"^-", "−", re.sub(r"\.?0*e\+?(-?)0*", r"e\1", text))


def figures(rows):
    """The worst row's expected value, ours, the error and the bound, as text."""
    row = worst(rows)
    (low, high), expected, ours = row["bound"], row["expected"], row["ours"]
    unit = f" {row['unit']}".rstrip()

    def amount(value, sign=""):
        digits = 2 if sign and abs(value) < 0.1 and low == -high else 3
        if row["kind"] == "absolute":
            return number(value, digits, sign) + unit
        if 0 < abs(value) < 1e-5:
            return number(value, digits, sign)
        return number(100 * value, digits, sign) + " %"

    close = abs(expected / (ours - expected)) if ours != expected else math.inf
    digits = 5 + sum(close > 10**k for k in (3, 4)) if expected else 2
    error, bound = amount(row["error"], "+"), "±" + amount(high)
    if low != -high:
        ends = [amount(end(own["error"] for own in rows), "+") for end in (min, max)]
        error = " to ".join(dict.fromkeys(ends))
        bound = f"{amount(low, '+')} to {amount(high, '+')}"
    bound += " of peak" * (row["kind"] == "peak")
    return number(expected, digits) + unit, number(ours, digits) + unit, error, bound


def line(cells):
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def folded(rows):
    """One line for all the variants of a case."""
    (case, source), count = key(rows[0]), sum(row["count"] for row in rows)
    case += f" (worst of {count})" * (count > 1)
    if any(row["failed"] for row in rows):
        case, rows = f"**FAILED:** {case}", [row for row in rows if row["failed"]]
    rows = [row for row in rows if "error" in row]
    return line([case, source, *(figures(rows) if rows else [""] * 4)])


def drawn(entries):
    dates = sorted({entry["date"] for entry in entries})
    when = f"on {dates[0]}" if len(dates) == 1 else f"from {dates[0]} to {dates[-1]}"
    where = " and ".join(sorted({entry["on"] for entry in entries}))
    lines = [f"Measured by {len(entries)} tests {when}, on {where}."]
    for entry in entries:
        lines += ["", f"**FAILED:** `{entry['test']}`"] * entry["failed"]
    topics = grouped(entries, lambda entry: topic_of(entry["test"]))
    for topic in filter(topics.get, TOPICS):
        files = [f"tests/test_{name}.py" for name in TOPICS[topic].split()]
        own = sorted(topics[topic], key=lambda entry: files.index(entry["test"].partition(":")[0]))
        rows = [row | {"failed": entry["failed"]} for entry in own for row in entry["rows"]]
        lines += ["", f"### {topic}", "", line(COLUMNS), line(["---"] * len(COLUMNS))]
        lines += map(folded, grouped(rows, key).values())
    return "\n".join(lines)


def page(root, entries):
    """The page as it is, with the table between its markers drawn anew."""
    before, rest = (root / PAGE).read_text("utf-8").split(START)
    return f"{before}{START}\n\n{drawn(entries)}\n\n{END}{rest.split(END)[1]}"


def read(root):
    lines = (root / RESULTS).read_text("utf-8").splitlines() if (root / RESULTS).exists() else []
    return {entry["test"]: entry for entry in map(json.loads, lines)}


def write(root, entries):
    lines = (json.dumps(entry, ensure_ascii=False, separators=(",", ":")) for entry in entries)
    (root / RESULTS).write_text("".join(f"{text}\n" for text in lines), "utf-8")
    (root / PAGE).write_text(page(root, entries), "utf-8")
