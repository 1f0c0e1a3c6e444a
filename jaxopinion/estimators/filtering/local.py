"""A Kalman filter for each agent alone, and one for the habits. It is linear in the edges."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopinion.estimators.filtering.answers import Reading
from jaxopinion.estimators.filtering.forecast import EARLY, Forecast, Unknowns
from jaxopinion.estimators.filtering.joint import whitener
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model.talk import Talk, habits_in
from jaxopinion.numerics.arrays import divide

# Talk gives neighbours errors in common. This share of their variance does not average out.
_SHARED = 0.6
# However many answer, a survey tells as much about the habits as this many independent answers.
_MOST_WITNESSES = 200
# Where talk does not settle over the known ties, the neighbours' answers miss this share of what an
# agent heard.
_UNHEARD = 0.5


class LocalCovariance(NamedTuple):
    """Of each agent's deviation x, susceptibility h and openness o. Columns are hypotheses."""

    xx: Array
    xh: Array
    xo: Array
    hh: Array
    ho: Array
    oo: Array
    # The parts of xx that the last round's talk brought from others, and that is the agent's own.
    heard: Array
    kept: Array
    # Of the habits and, last, the level that every h shares: a matrix for each hypothesis on axis
    # 0, and the slopes of x in them. Then the slopes of h in those that act before talk.
    habits: Array
    by_habits: Array
    h_by_habits: Array

    @classmethod
    def first(cls, variance: Unknowns, level: Array) -> "LocalCovariance":
        x, h, openness, habits = variance
        zero, habits = jnp.zeros_like(x), jnp.concatenate([habits, level[None]])
        matrices = habits.T[:, :, None] * jnp.eye(len(habits), dtype=x.dtype)
        slopes = jnp.stack([zero] * len(habits))
        of_h = jnp.stack([zero] * (EARLY - 1) + [zero + 1])
        return cls(x, zero, zero, h, zero, openness, zero, zero, matrices, slopes, of_h)

    def variance(self) -> Unknowns:
        shared, slopes = self.shared_variance, self.h_by_habits
        early = self.habits[:, -EARLY:, -EARLY:].T[:, :, None]
        h = self.hh + (slopes * slopes[:, None] * early).sum(axis=(0, 1))
        return Unknowns(*(jnp.maximum(part, 0) for part in (self.xx, h, self.oo, shared[:-1])))

    @property
    def shared_variance(self) -> Array:
        return jnp.maximum(jnp.diagonal(self.habits, axis1=1, axis2=2).T, 0)

    def predict(self, ahead: Forecast, mean: Unknowns, talk: Talk) -> "LocalCovariance":
        mixing = talk.mixing
        focus, lent, echo = _sources(mixing, mean)
        own = (1 - lent) * (1 + echo)
        a, b = ahead.by_deviation, ahead.by_susceptibility
        old = a**2 * self.xx + 2 * a * b * self.xh
        fresh = b**2 * self.hh + ahead.push_noise
        old, fresh = jnp.split(mixing.listen(jnp.concatenate([old, fresh], axis=1)), 2, axis=1)
        others = jnp.maximum(focus * (old + fresh), 0) + _SHARED * jnp.maximum(old, 0)

        a, b, c = own * a, own * b, ahead.by_openness
        xx, xh, xo = (
            a * first + b * second + c * third
            for first, second, third in (
                (self.xx, self.xh, self.xo),
                (self.xh, self.hh, self.ho),
                (self.xo, self.ho, self.oo),
            )
        )
        kept = a * xx + b * xh + c * xo + own**2 * ahead.push_noise
        heard = (1 - own) ** 2 * others
        # What the habits did to earlier forecasts lingers in the opinions that came from them.
        lingering = ahead.by_deviation * self.by_habits
        lingering = own * lingering + (1 - own) * lingering.mean(axis=1, keepdims=True)
        return self._replace(
            xx=kept + heard + ahead.talk_noise,
            xh=xh,
            xo=xo,
            heard=heard,
            kept=kept,
            by_habits=ahead.by_habits + lingering,
        )

    def update(
        self, reading: Reading, mean: Unknowns, mixing: Mixing
    ) -> tuple["LocalCovariance", Unknowns, Array]:
        """Also the change in the means, and the log-likelihood less that of independent answers."""
        precision = reading.weight**2 / (1 + reading.weight**2 * self.xx)
        share = min(1, _MOST_WITNESSES / len(self.xx))
        weighted = self.by_habits * precision * share
        information = jnp.einsum("aim,bim->mab", weighted, self.by_habits)
        score = (weighted * reading.surprise).sum(axis=1).T

        # In units of each habit's own doubt, with a habit that is certain left as it is.
        doubt = jnp.sqrt(self.shared_variance.T)
        scale, identity = doubt[:, :, None] * doubt[:, None], jnp.eye(doubt.shape[1])
        prior = jnp.where(scale > 0, divide(self.habits, scale), identity.astype(scale.dtype))
        inverse = whitener(prior, 1e-6)[0]
        factor = whitener(inverse.mT @ inverse + scale * information, 1e-6)[0]
        habits = scale * (factor.mT @ factor)
        learned = jnp.einsum("mab,mb->am", habits, score)

        explained = (self.by_habits * learned[:, None]).sum(axis=0)
        rest = reading._replace(surprise=reading.surprise - explained)
        heard, (xx, xh, xo) = self._given_neighbours(rest, mean, mixing)
        alone, precision = precision, reading.weight**2 / (1 + reading.weight**2 * xx)
        pull, left = precision * (rest.surprise - heard), 1 - precision * xx
        gain = alone * reading.surprise**2 - pull * (rest.surprise - heard)
        gain = (gain + jnp.log(divide(precision, alone, 1.0))).sum(axis=0)
        h = xh * pull + (self.h_by_habits * learned[-EARLY:, None]).sum(axis=0)
        change = Unknowns(explained + heard + xx * pull, h, xo * pull, learned[:-1])
        updated = self._replace(
            xx=left * xx,
            xh=left * xh,
            xo=left * xo,
            hh=self.hh - precision * xh**2,
            ho=self.ho - precision * xh * xo,
            oo=self.oo - precision * xo**2,
            habits=habits,
            by_habits=left * self.by_habits,
            h_by_habits=self.h_by_habits - precision * xh * self.by_habits[-EARLY:],
        )
        return updated, change, gain / 2

    def _given_neighbours(
        self, reading: Reading, mean: Unknowns, mixing: Mixing
    ) -> tuple[Array, tuple[Array, Array, Array]]:
        """What the neighbours' answers say that each agent heard, and xx, xh and xo after that.

        Settled talk has x = (1 − lent)·y + lent·(the neighbours' x), so exact answers isolate y.
        """
        (focus, lent, echo), habits = _sources(mixing, mean), habits_in(mean.habits)
        answered = reading.weight > 0
        doubt = divide(1.0, reading.weight**2, self.xx)
        both = jnp.concatenate([jnp.where(answered, reading.surprise, 0), doubt], axis=1)
        both = mixing.neighbour_sum(both) * divide(1.0, mixing.degree)[:, None]
        surprise, doubt = jnp.split(both, 2, axis=1)
        # Habits may lie a little past their limits.
        unlike = jnp.abs(1 - habits.settling * (1 - habits.strangers))
        signal = self.heard + (echo / (1 + echo)) ** 2 * self.kept
        trust = divide(signal, signal * (1 + _UNHEARD * unlike) + lent**2 * focus * doubt)
        scale = 1 - trust * echo / (1 + echo)
        xx = self.xx - trust * self.heard - (1 - scale**2) * self.kept
        return trust * lent * surprise, (
            jnp.maximum(xx, scale**2 * self.kept),
            scale * self.xh,
            scale * self.xo,
        )


def _sources(mixing: Mixing, mean: Unknowns) -> tuple[Array, Array, Array]:
    """One over the number of neighbours, were their ties equal; the share of an opinion that comes
    from them; and how much of an agent's own share comes back to it as talk settles.
    """
    openness, settling = mean.openness, habits_in(mean.habits).settling
    focus = divide(mixing.squared_degree, mixing.degree**2)[:, None]
    direct = openness * (mixing.degree / (mixing.degree + mixing.own_weight))[:, None]
    pull = openness * (mixing.attention * mixing.degree)[:, None]
    lent = direct + settling * (divide(pull, 1 - openness + pull) - direct)
    return focus, lent, settling * focus * lent * lent.mean(axis=0)
