"""`design`: checks, the search, and the full solves that are reported."""

from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from jaxopinion.designing.allowance import allowances_of
from jaxopinion.designing.average_ties import EXACT_UP_TO, AverageTies
from jaxopinion.designing.candidates import champions_among, read_candidates, ties_among
from jaxopinion.designing.champions import Champions
from jaxopinion.designing.plain_model import PlainModel, arcs_of
from jaxopinion.designing.recovery import network_behind
from jaxopinion.designing.result import LABELS, Design
from jaxopinion.designing.search import Tell, search
from jaxopinion.designing.simple_rules import baselines, curve
from jaxopinion.designing.ties import MEASURES, Ties
from jaxopinion.designing.unknown import expected_traits
from jaxopinion.errors import InputError, count_of, suggest, warn_of_doubts
from jaxopinion.graphs.network import Network
from jaxopinion.limits import check_memory, memory_bytes
from jaxopinion.model.problem import check_number
from jaxopinion.model.quotas import quotas_in
from jaxopinion.model.society import Society
from jaxopinion.model.traits import on_agents, read_values
from jaxopinion.numerics.arrays import is_traced
from jaxopinion.numerics.randomness import drawing_seed

METHODS = ("auto", "exact", "shortlist")
_EXACT_UP_TO = 6000
# Bytes for each pair of agents in the exact method, and for each agent with a shortlist.
_PAIR_BYTES, _AGENT_BYTES = 40, 2500
# Below this many agents, and in any sparse solve, more threads only wait for each other.
_THREADS_FROM = 1500


def design(
    society: Society | Network,
    *,
    champions: int | None = None,
    add_ties: int | None = None,
    lower: str | None = None,
    candidates: Any = None,
    target: Any = 1.0,
    max_effort: Any = None,
    opinion: Any = None,
    openness: Any = None,
    seed: Any = None,
    method: str = "auto",
    progress: Tell | None = None,
    quota: Any = None,
    budget: float | None = None,
    price: Any = None,
) -> Design:
    """Choose people to win over for good, or ties to add.

    Choose champions or new ties, for where the plain model settles: z = V·opinion.

    `champions` agents then hold the target and listen to nobody, for the least mean distance of z
    from the target. `add_ties` ties of weight 1 are for the least `lower`: "polarization" (the
    default), "disagreement" or "both". There are fewer if no further one helps.

    Give a Society, or a Network with `opinion` and `openness` as `Society.draw` takes them. Without
    opinions the choice is the best on average, and openness is otherwise 0.5; a `seed` draws them.
    `quota` bounds the champions in each group, and `budget` the sum of their `price`.
    `target` and `max_effort` are as in `simulate`; an agent with max_effort 0 is no champion.
    `candidates` lists the names, or pairs of names, that may be chosen. `method` is "exact" up to
    6,000 agents and "shortlist" beyond, unless given. `progress` gets a few words now and then.
    """
    count, for_ties = (
        check_question(champions, add_ties, lower, budget, quota),
        add_ties is not None,
    )
    plans = isinstance(society, Network) and seed is None
    traits = {"opinion": opinion, "openness": openness}
    unknown: list[str] = []
    if plans:
        traits, unknown = expected_traits(society, traits, None if for_ties else target)
    society, network, notes = _read_society(society, traits, seed, for_ties)
    warn_of_doubts("design", [*notes, *unknown])
    averages = plans and for_ties and opinion is None
    exact = _is_exact(method, network.size, EXACT_UP_TO if averages else _EXACT_UP_TO)
    # In the order of their names, so that no result depends on the order of a file's rows.
    order = _by_name(network.agents)
    names = [network.agents[k] for k in order]
    target, most, price = (
        read_values(name, on_agents(name, given, society.mixing), network.size)[order]
        for name, given in (
            ("target", target),
            ("max_effort", 1 if max_effort is None else max_effort),
            ("price", 1 if price is None else price),
        )
    )
    model = PlainModel.of(network, society.opinion, society.openness, order)
    allowed, measure = read_candidates(candidates, names), lower or "polarization"
    question: Champions | Ties
    if for_ties:
        kind = AverageTies if averages else Ties
        question, left_out = ties_among(allowed, model, measure, count, kind)
    else:
        (question, left_out), measure = (
            champions_among(allowed, most > 0, target, count),
            "distance",
        )
    questions: list[Any] = [question]
    if isinstance(question, Champions) and (quota or budget is not None):
        quotas = [x.in_order(network.agents, order) for x in quotas_in(quota, network.attributes)]
        allowances = allowances_of(quotas, names, question.people, price, budget, champions)
        questions = [replace(question, allowance=each) for each in allowances]
        question, count = questions[0], allowances[0].count
    tell = progress or (lambda _: None)
    with threadpool_limits(None if exact and network.size >= _THREADS_FROM else 1, "blas"):
        choices, *other = (search(each, model, count, exact, tell) for each in questions)
        if other:
            choices = min(choices, *other, key=lambda x: question.value(question.changed(model, x)))
    with threadpool_limits(1, "blas"):
        values = curve(question, model, choices, tell)
        seed = drawing_seed(society.seed if seed is None else seed)
        rules = baselines(question, model, len(choices), seed, tell)
        changed, back = question.changed(model, choices), np.argsort(order)
        settled = changed.settled[back]
    notes += left_out
    if budget is not None:
        notes.append(f"The champions cost {price[choices].sum():g} of the budget of {budget:g}.")
    if len(choices) < (champions or add_ties or 0):
        noun = "tie" if for_ties else "champion" + " within the limits" * bool(quota or budget)
        notes.append(
            f"No further {noun} {'' if exact else 'on the shortlist '}lowers the {LABELS[measure]},"
            f" so the choice stops at {count_of(len(choices), noun.split()[0])} of the"
            f" {champions or add_ties:,} asked for."
        )
    return Design(
        () if for_ties else tuple(names[k] for k in choices[:, 0]),
        tuple((names[i], names[j]) for i, j in choices) if for_ties else (),
        measure,
        values,
        rules,
        "exact" if exact else "shortlist",
        (*notes, *unknown),
        _with_ties(network, order[choices]) if for_ties else network,
        changed.opinion[back],
        changed.openness[back],
        settled,
        society,
    )


def check_question(champions: Any, add_ties: Any, lower: Any, budget: Any, quota: Any) -> int:
    if add_ties is not None and (budget is not None or quota):
        raise InputError("--budget and --quota are for champions. Leave them out with --add-ties.")
    if budget is not None:
        check_number("budget", budget, 0)
        # It may stand in for their number.
        champions = 1 if champions is None else champions
    if (champions is None) == (add_ties is None):
        raise InputError(
            "Ask one question at a time: give either --champions K or --add-ties K "
            "(champions=K or add_ties=K)."
        )
    count = add_ties if champions is None else champions
    if not isinstance(count, int | np.integer) or isinstance(count, bool) or count < 1:
        raise InputError(
            f"Cannot choose {count!r} {'ties' if champions is None else 'champions'}. "
            "Give a whole number, 1 or more."
        )
    if lower is not None and champions is not None:
        raise InputError(
            "--lower is for --add-ties. Champions lower the mean distance from the target, so "
            "leave it out."
        )
    if lower not in (None, *MEASURES):
        raise InputError(f"Unknown measure to lower, '{lower}'. {suggest(lower, MEASURES)}")
    return int(count)


def _read_society(
    given: Any, traits: dict[str, Any], seed: Any, for_ties: bool
) -> tuple[Society, Network, list[str]]:
    if not isinstance(given, Society | Network):
        raise InputError(
            f"design needs one Society or Network, not {type(given).__name__}. "
            "Pass a graph or a file through jaxopinion.load_network first."
        )
    society = given
    if isinstance(given, Network):
        society = Society.draw(given, 0 if seed is None else seed, mixing="sparse", **traits)
    elif any(trait is not None for trait in traits.values()):
        raise InputError("A Society has its own opinion and openness. Give others with a Network.")
    assert isinstance(society, Society)
    if is_traced(society) or society.is_batch:
        raise InputError("design takes one society, outside jit, vmap and grad. Loop over several.")
    society.check_single()
    society.mixing.check_trusting()
    society.mixing.check_exists()
    if isinstance(given, Network):
        return society, given, []
    network = network_behind(society)
    return society, network, list(network.notes) if for_ties else []


def _is_exact(method: str, size: int, up_to: int) -> bool:
    if method not in METHODS:
        raise InputError(f"Unknown method '{method}'. {suggest(method, METHODS)}")
    dense = _PAIR_BYTES * size**2
    if method == "exact":
        check_memory(dense, f"The exact method on {size:,} agents", "Use --method shortlist.")
    elif method == "shortlist" or size > up_to or dense > memory_bytes():
        check_memory(_AGENT_BYTES * size, f"A design for {size:,} agents", "Use a smaller network.")
        return False
    return True


def _by_name(agents: tuple[str, ...]) -> np.ndarray:
    """Whole numbers come first, by their value."""
    keys = [(0, len(name), name) if name.isdecimal() else (1, 0, name) for name in agents]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__))


def _with_ties(network: Network, pairs: np.ndarray) -> Network:
    listener, speaker = arcs_of(pairs, network.directed)
    return replace(
        network,
        listener=np.append(network.listener, listener),
        speaker=np.append(network.speaker, speaker),
        weight=np.append(network.weight, np.ones(len(listener))),
    )
