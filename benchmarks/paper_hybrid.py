"""The paper's AUC table: an isolation forest alone, and with DAMEX for the extreme region.

Each run trains on the normal rows of a random half and scores the other half. k and epsilon are the
paper's for each data set; the last column lets the stability heuristic choose them instead.

The paper has k = n^1/3 and epsilon = 0.0001 for forestcover and SA, and k = n^1/2 and epsilon = 0.01 for the
others. Our copies of the data differ from the paper's, whose figures are in brackets:

  Set          Rows               Anomalies     Source
  shuttle      49,097 (85,849)    7.2% (7.15%)  Statlog Shuttle (Catlett, NASA), as River ships it
  forestcover  49,481 (286,048)   1.0% (0.9%)   Part of Covertype's classes 2 and 4 (Blackard, Dean, Anderson)
  http         567,498 (619,052)  0.4%          KDD Cup 1999 (Stolfo et al.), ODDS cut (Rayana), log(x + 0.1)
  smtp         95,156 (95,373)    0.03%         The same
  SF           73,237 (699,691)   4.5% (0.3%)   KDD Cup 1999's 10% file, with categories as integer codes
  SA           100,655 (976,158)  3.4% (1%)     The same
"""

from __future__ import annotations

import numpy as np
from protocol import Stream, data_parser, print_header, print_row, read_streams
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score

from stream_damex import DAMEX, HybridDAMEX
from stream_damex.evaluation import average_precision

# The file, the paper's k as a power of n, its epsilon, and its average precision without and with DAMEX.
SETS = {
    "shuttle": ("ranking/shuttle", 1 / 2, 0.01, 0.974, 0.987),
    "forestcover": ("paper/forestcover", 1 / 3, 0.0001, 0.193, 0.363),
    "http": ("ranking/http", 1 / 2, 0.01, 0.185, 0.500),
    "smtp": ("ranking/smtp", 1 / 2, 0.01, 0.004, 0.003),
    "SF": ("paper/kdd_sf", 1 / 2, 0.01, 0.041, 0.694),
    "SA": ("ranking/kdd_sa", 1 / 3, 0.0001, 0.387, 0.892),
}


def one_run(data: Stream, power: float, epsilon: float, seed: int) -> list[tuple[float, float]]:
    """Average precision and ROC AUC of the forest, the paper's hybrid and the hybrid by stability."""
    half, test = np.array_split(np.random.default_rng(seed).permutation(len(data.values)), 2)
    train, X, labels = data.values[half[~data.labels[half]]], data.values[test], data.labels[test]
    forest = IsolationForest(random_state=seed)
    hybrid = HybridDAMEX(forest, DAMEX(k=round(len(train) ** power), epsilon=epsilon)).fit(train)
    scores = [-model.score_samples(X) for model in (hybrid.base_, hybrid, HybridDAMEX(forest).fit(train))]
    return [(average_precision(labels, score), roc_auc_score(labels, score)) for score in scores]


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--runs", type=int, default=20, help="random splits (default: 20, as in the paper)")
    args = parser.parse_args()
    print_header("Set", "Paper's AP", "AP", "Runs that gain", "ROC AUC", "AP, by stability")
    for name, (file, power, epsilon, *paper) in SETS.items():
        (data,) = read_streams(args.data / f"{file}.parquet")
        precision, roc = np.array([one_run(data, power, epsilon, seed) for seed in range(args.runs)]).T
        print_row(
            [
                name,
                " → ".join(f"{value:.3f}" for value in paper),
                f"{precision[0].mean():.3f} → {precision[1].mean():.3f}",
                f"{np.sum(precision[1] > precision[0])} of {args.runs}",
                f"{roc[0].mean():.3f} → {roc[1].mean():.3f}",
                f"{precision[2].mean():.3f}",
            ]
        )


if __name__ == "__main__":
    main()
