"""Our `chronos-2` beside the library's own, on the test families that have known covariates."""

from pathlib import Path

from benchmarks import split
from benchmarks.markdown import table
from benchmarks.references import CHRONOS, reference_scores
from benchmarks.scores import compare, mean_coverage, score_model


def run(mirror: Path | None) -> str:
    cases = split.test_cases(mirror, known=True)
    library = reference_scores(CHRONOS, cases)
    ours = [score_model(case, CHRONOS) for case in cases]
    by_family = {
        family: compare([score for score in ours if score.family == family], library).mean
        for family in {score.family for score in ours}
    }
    worst = max(by_family, key=by_family.__getitem__)
    headers = ["`sql` ÷ the library's", "on the worst family", "80% interval covers"]
    row = [
        compare(ours, library),
        f"{by_family[worst]:.2f} ({worst})",
        f"{mean_coverage(ours):.1%}, and the library's {mean_coverage(library):.1%}",
    ]
    return table(headers, [row])
