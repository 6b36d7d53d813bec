"""Draw the manual's figures: `python docs/figures/draw.py [RUN]`, or `make figures`.

Their numbers come from the pages' own examples, which the tests run. With RUN, a run folder, the top of its
report is photographed too, which needs Chromium.
"""

import re
import shutil
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

HERE = Path(__file__).parent
BLUE, ORANGE, GREEN, GREY, INK = "#0072b2", "#d55e00", "#009e73", "#8a949e", "#1b2733"
STYLE = {
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "font.size": 10,
    "text.color": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "svg.fonttype": "none",
    "svg.hashsalt": "manual",  # the same figure gives the same file
}


def blocks(page: str, language: str) -> list[str]:
    return re.findall(rf"```{language}\n(.*?)```", (HERE.parent / page).read_text("utf-8"), re.DOTALL)


def day() -> Figure:
    """Hours count from the start of D − 1."""
    figure, axes = plt.subplots(figsize=(8.6, 3.7))
    known = [("Prices", 24), ("Load forecast", 48), ("Gas price, lag_days = 2", 0)]
    for row, (name, until) in enumerate(known):
        axes.barh(-row, until + 14, 0.62, left=-14, color="#cfe5f3")
        axes.barh(-row, 60 - until, 0.62, left=until, color="#f1f3f5")
        axes.text(-13.5, -row, name, va="center", fontsize=9)
    axes.text(-14, 0.65, "Known at the gate", color=BLUE, weight="bold")
    axes.text(59.5, 0, "not yet known", ha="right", va="center", color="#5c6670", fontsize=9)
    steps = [
        (0, 12, "1  Forecast,\nplan and offer", BLUE),
        (12.4, 23.6, "2  The auction\nclears", ORANGE),
        (24, 48, "3  The plant delivers\nwhat was sold", GREEN),
        (48.4, 60, "4  Settle, at the\nrealised prices", INK),
    ]
    for start, end, text, colour in steps:
        axes.barh(-3.7, end - start, 1.25, left=start, color=colour)
        axes.text((start + end) / 2, -3.7, text, ha="center", va="center", color="white", fontsize=9)
    axes.text(-14, -3.7, "What happens", va="center", weight="bold")
    axes.vlines([0, 24, 48], -2.5, 1.1, color=GREY, linewidth=0.6)
    axes.vlines(12.2, -4.6, 1.1, color=ORANGE, linewidth=1.6)
    axes.text(12.2, -4.7, "Gate, 12:00", ha="center", va="top", color=ORANGE, weight="bold")
    for middle, name in ((-7, "D − 2"), (12, "D − 1"), (36, "D, the day being bid"), (54, "D + 1")):
        axes.text(middle, 1.4, name, ha="center")
    axes.set(xlim=(-14, 60), ylim=(-5.2, 1.9))
    axes.axis("off")
    return figure


def worked_day() -> Figure:
    example: dict = {}
    exec(blocks("method.md", "python")[0], example)
    figure, (above, below) = plt.subplots(2, sharex=True, figsize=(7.5, 4.2))
    above.stairs(example["prices"], baseline=None, color=INK, linewidth=2, label="realised")
    above.stairs(example["forecast"]["price"], baseline=None, color=BLUE, linestyle="--", label="forecast")
    above.set(title="Price, EUR/MWh", ylim=(0, 100))
    for name, colour in (("forecast", BLUE), ("perfect", GREEN), ("flat", GREY)):
        power = example["runs"][name].schedules["power_mw"]
        label = f"{name}: {power.to_numpy() @ example['prices'].to_numpy():,.0f} EUR"
        below.stairs(power, fill=True, color=colour, alpha=0.65, label=label)
    below.set(title="Output, MW", xlim=(0, 24))
    below.set_xticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
    for axes in (above, below):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def kinds_of_bid() -> Figure:
    """A sketch, with the curve of the worked day in bids.md."""
    figure, (quantity, curve, group) = plt.subplots(1, 3, figsize=(8.6, 2.9), sharey=True)
    quantity.plot([30, 110], [10, 10], color=BLUE, linewidth=2)
    quantity.set(title="Quantity: one hour", ylabel="MW", ylim=(-0.5, 12), yticks=[0, 5, 10])
    curve.plot([30, 50, 70, 110], [0, 0, 10, 10], color=BLUE, linewidth=2)
    curve.set(title="Curve: one hour")
    for axes, sold in ((quantity, 10), (curve, 5)):
        axes.plot([60, 60], [-0.5, sold], ":", color=ORANGE)
        axes.plot(60, sold, "o", color=ORANGE)
        axes.text(64, 3.2, f"at 60 it sells\n{sold} MW", color=ORANGE, fontsize=9)
        axes.set(xlabel="Price, EUR/MWh")
    for start, colour, label in ((5, GREY, "rejected"), (12, GREY, "rejected"), (19, ORANGE, "taken")):
        group.bar(start, 10, 2, align="edge", color=colour)
        group.text(start + 1, 10.4, label, ha="center", color=colour, fontsize=9)
    group.set(title="Group: one of three profiles", xlabel="Hour", xlim=(0, 24), xticks=range(0, 25, 6))
    return figure


def decision() -> Figure:
    """The tutorial's last table of policies, as gains over its first cell."""
    table = [text for text in blocks("tutorial.md", "text") if "Policy " in text][-1]
    rows = re.findall(r"^(\w+) +([\d,]+) +([\d,]+) ", table, re.MULTILINE)
    earned = np.array([[float(cell.replace(",", "")) for cell in row[1:]] for row in rows])
    gain = (earned - earned[0, 0]) / 1000
    figure, axes = plt.subplots(figsize=(7.5, 2.9))
    for column, (model, colour) in enumerate((("ar", GREY), ("arimax", BLUE))):
        at = np.arange(len(rows)) + 0.38 * (column - 0.5)
        axes.bar_label(axes.barh(at, gain[:, column], 0.36, color=colour, label=model), fmt="%.0f", padding=3)
    axes.set_yticks(range(len(rows)), ["One day, quantities", "A week, quantities", "A week, curves"])
    axes.set(title="Gain over ar planning one day, thousand EUR (simulated data)")
    axes.invert_yaxis()
    axes.legend(loc="upper right")
    return figure


def photograph(run: Path) -> None:
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1040, "height": 720})
        page.goto((run / "report.html").resolve().as_uri(), timeout=120_000)
        table = page.locator("table").first.bounding_box()
        top = {"x": 0, "y": 0, "width": 1040, "height": table["y"] + table["height"] + 6}
        page.screenshot(path=HERE / "report.png", clip=top, full_page=True)


if __name__ == "__main__":
    with plt.rc_context(STYLE):
        for draw in (day, worked_day, kinds_of_bid, decision):
            draw().savefig(HERE / f"{draw.__name__.replace('_', '-')}.svg", metadata={"Date": None})
    for folder in sys.argv[1:]:
        photograph(Path(folder))
