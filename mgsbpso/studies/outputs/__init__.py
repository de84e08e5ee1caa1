"""The files that people read, all made from a study's stored runs."""

from mgsbpso.files import write_atomically, write_csv
from mgsbpso.studies.results import Study


def write_outputs(study: Study) -> None:
    """Write a study's CSV files, tables, picture and report into its folder."""
    from mgsbpso.studies.outputs.page import study_page
    from mgsbpso.studies.outputs.picture import study_picture
    from mgsbpso.studies.outputs.result_tables import as_latex, as_markdown, market_tables
    from mgsbpso.studies.outputs.tuned import tuned_file, tuning_table

    folder, rankings = study.folder, study.rankings()
    tidy = {
        "results": study.runs,
        "summary": study.summary,
        "rankings": rankings,
        "fronts": study.fronts,
        "convergence": study.convergence,
        "references": study.references,
        "failures": study.failures,
    }
    if study._design.tuning:
        tidy["rankings"] = tuning_table(study)
        write_atomically(folder / "tuned.toml", tuned_file(tidy["rankings"], study._design.title))
    for name, table in tidy.items():
        write_csv(folder / f"{name}.csv", table)
    tables = market_tables(study, rankings)
    write_atomically(folder / "tables.md", as_markdown(study._design.title, tables))
    write_atomically(folder / "tables.tex", as_latex(tables))
    write_atomically(folder / "report.html", study_page(study, tables))
    if len(study.runs):
        write_atomically(folder / "fronts.png", study_picture(study))
