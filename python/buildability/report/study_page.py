"""The page of a sweep, a scatter study or a search for a limit."""

from buildability.report import page
from buildability.report.drawings import figures
from buildability.results.study import Study

_MOST_ROWS = 2000
_HEADINGS = {
    "outcome": "Outcome",
    "critical_layer": "Critical layer",
    "critical_time": "Time (s)",
    "critical_height": "Height (m)",
    "mobilisation": "Mobilisation",
    "load_factor": "Load factor",
    "error": "Error",
}


def study_page(study: Study) -> str:
    standing = sum(run.stands for run in study.runs)
    mood = "good" if standing == len(study.runs) else "open" if standing else "bad"
    headline = f"{study.kind.capitalize()}: stands in {standing} of {len(study.runs)} runs"
    if study.kind == "limit":
        setting = study.findings["setting"]
        mood, headline = (
            ("good", f"The print stands at {setting}")
            if setting
            else ("bad", "Nothing in the range stands")
        )
    summary = next((run.summary for run in study.runs if run.summary), None)
    details = {
        "Versions": summary and page.versions_of(summary),
        "Backend": summary and summary["backend"],
        "Mesh": summary and f"{summary['mesh']['element']} cells, {summary['mesh']['method']}",
        "Seed": study.findings.get("seed"),
        **study.findings.get("distributions", {}),
    }
    header, rows = study.table()
    cut = f"These are the first {_MOST_ROWS}; runs.csv has all." if len(rows) > _MOST_ROWS else ""
    sections = [
        page.warnings_section(study.warnings),
        page.section("Results", figures(study._charts)),
        page.section(
            "Every run",
            page.table([_HEADINGS.get(name, name) for name in header], rows[:_MOST_ROWS]),
            page.paragraph(cut),
        ),
        page.trust_section(),
        page.inputs_section(
            study.inputs, details, "Each run is this case, with the values of its row."
        ),
    ]
    return page.page(study.title, mood, headline, study.conclusion, sections)
