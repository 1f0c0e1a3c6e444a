"""jaxopinion train"""

import shlex
from argparse import Namespace

from jaxopinion.cli.cache import claim_process, keep_compilations
from jaxopinion.cli.output import number, print_table, printable, to_json
from jaxopinion.cli.progress import heartbeat


def main(arguments: Namespace) -> None:
    claim_process()
    with heartbeat("train", "starting") as progress:
        keep_compilations(arguments)
        from jaxopinion.training.request import DEFAULT_STEPS, train

        steps = DEFAULT_STEPS if arguments.steps is None else arguments.steps
        given = {"from_scratch": arguments.from_scratch, "seed": arguments.seed}
        given["start"] = arguments.start
        done = train(arguments.spec, arguments.out, steps=steps, progress=progress, **given)
    if arguments.json:
        scores = [score._asdict() for score in done.scores]
        print(to_json({"weights": arguments.out, "steps": steps, "scores": scores}))
        return
    print("Mean error on seeds that training did not see. For a share, it is the share not past.")
    rows = [
        [
            s.case,
            s.outcome,
            *(number(x, 3) for x in (s.trained, s.best_rule)),
            s.rule,
            number(s.nothing, 3),
        ]
        for s in done.scores
    ]
    print_table([["Case", "Outcome", "Trained", "Best simple rule", "", "Nothing"], *rows])
    wins = sum(score.trained < score.best_rule for score in done.scores)
    print(f"It beats the best simple rule in {wins} of {len(rows)}.")
    setting = shlex.quote(f"weights={arguments.out}")
    print(f"To use it: --controller trained --set {printable(setting)}")
