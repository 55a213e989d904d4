"""Best linear predictions of a normal `Model`'s rows, with its variances fitted by REML or ML.

One independent or SAR effect has an analytic mean squared error, and so has the Rao-Yu model. With
other effects, the error is the posterior's mean squared distance from the prediction.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from sae_core.inference.effects.autoregressive import Autoregressive
from sae_core.inference.effects.independent import Independent
from sae_core.inference.effects.sar import Sar
from sae_core.inference.engines import linearized
from sae_core.inference.engines.fay_herriot import (
    Eblup,
    Mixture,
    Response,
    fit_eblup,
    fit_posterior,
)
from sae_core.inference.engines.laplace import LaplaceMaximum
from sae_core.inference.engines.rao_yu import RaoYu, fit_rao_yu
from sae_core.inference.engines.sar import SarModel, fit_sar
from sae_core.inference.likelihoods.likelihood import Smooth
from sae_core.inference.likelihoods.normal import Normal, SerialNormal
from sae_core.inference.model import Model, Parameter, Run


class DidNotSettle(ArithmeticError):
    """The linearization found no fixed point."""


@dataclass(frozen=True)
class Predictions:
    coefficients: np.ndarray
    covariance: np.ndarray
    parameters: list[Parameter]
    loglik: float
    value: np.ndarray
    effects: tuple[np.ndarray, ...]
    conditional_variance: np.ndarray
    """Of each row's value, were the parameters known."""
    mse: np.ndarray
    interval_variance: np.ndarray
    """The MSE, widened where need be because the variances are only estimated."""
    errors: np.ndarray
    """Rows by joint draws."""
    weak: bool
    """Whether the first variance is so uncertain that the intervals come from its posterior."""
    dropped_spatial: bool = False
    is_analytic: bool = True


class _Fitter:
    """Fits the model to one response after another, each from where the last ended."""

    def __init__(self, model: Model, restricted: bool, run: Run) -> None:
        self.model, self.restricted, self.run = model, restricted, run
        first = model.effects[0]
        alone = len(model.effects) == 1 and first.levels == len(model.design)
        self.sar = first if alone and isinstance(first, Sar) else None
        self.spatial: SarModel | None = None
        self.general: LaplaceMaximum | None = None
        self.times = _rao_yu_times(model)
        self.over_time: RaoYu | None = None

    def predict(self, data: Response) -> np.ndarray:
        self.run.progress.update(0.2, "Estimating the variance")
        if self.model.has_only_own_effect:
            return fit_eblup(data, self.restricted).prediction
        if self.sar is not None:
            self.spatial = fit_sar(data, self.sar.neighbors, self.restricted, self.spatial)
            return self.spatial.prediction()
        normal = self.model.likelihood
        correlation = normal.correlation if isinstance(normal, SerialNormal) else None
        if self.times is not None:
            correlation = np.eye(len(self.times)) if correlation is None else correlation
            serial = SerialNormal(data.y, data.precision, correlation=correlation)
            self.over_time = fit_rao_yu(serial, data.design, self.times, self.restricted)
            return self.over_time.prediction
        normal = normal if correlation is not None else Normal(data.y, data.precision)
        model = replace(self.model, likelihood=normal)
        near = None if self.general is None else self.general.offset
        self.general = LaplaceMaximum(model, self.restricted, self.run.progress.silent(), near)
        return self.general.eta

    def finish(self, data: Response) -> Predictions:
        self.run.progress.update(0.5, "Computing the errors")
        if self.general is not None:
            return self._from_posterior(self.general)
        if self.over_time is not None:
            return self._from_rao_yu(self.over_time)
        typical = np.median(data.precision[data.precision > 0])
        if self.spatial is not None and self.spatial.variance * typical > 1e-4:
            return self._analytic(self.spatial.eblup(self.restricted), data)
        eblup = self._analytic(fit_eblup(data, self.restricted), data)
        return replace(eblup, dropped_spatial=self.spatial is not None)

    def _from_posterior(self, fit: LaplaceMaximum) -> Predictions:
        run = replace(self.run, progress=self.run.progress.part(0.5, 1))
        errors, parameters = fit.posterior(run).eta(self.model) - fit.eta[:, None], fit.parameters()
        mse = (errors**2).mean(axis=1)
        return Predictions(
            coefficients=fit.coefficients,
            covariance=fit.covariance(),
            parameters=parameters,
            loglik=fit.loglik(),
            value=fit.eta,
            effects=fit.effects,
            conditional_variance=errors.var(axis=1),
            mse=mse,
            interval_variance=mse,
            errors=errors,
            weak=not parameters[0].estimate > 2 * parameters[0].se,
            is_analytic=False,
        )

    def _from_rao_yu(self, fit: RaoYu) -> Predictions:
        errors = np.sqrt(np.diag(fit.inverse_information(fit.identified)))
        named = [each for effect in self.model.effects for each in effect.parameters(effect.start)]
        estimates = zip(named, fit.point, np.where(fit.identified, errors, np.nan), strict=True)
        lasting, passing = fit.effects
        mse, conditional = (
            np.diagonal(blocks, 0, 1, 2).T.ravel() for blocks in (fit.mse, fit.conditional)
        )
        return Predictions(
            coefficients=fit.coefficients,
            covariance=fit.covariance,
            parameters=[
                Parameter(parameter.name, value, se, parameter.meaning)
                for parameter, value, se in estimates
            ],
            loglik=fit.loglik,
            value=fit.prediction,
            effects=(lasting, passing.ravel()),
            conditional_variance=conditional,
            mse=mse,
            interval_variance=mse,
            errors=fit.errors(self.run.draws, self.run.rng),
            weak=False,
        )

    def _analytic(self, fit: Eblup, data: Response) -> Predictions:
        effect = self.model.effects[0]
        variance = (fit.variance, fit.variance_se)
        parameters = [Parameter(f"{effect.name}_variance", *variance, effect.meaning)]
        if fit.correlation:
            (rho,) = effect.hyperparameters
            parameters.append(Parameter(rho.name, *fit.correlation, rho.meaning))
        interval_variance, posterior = _interval_variance(fit, data)
        if posterior is None:
            errors = fit.errors(self.run.draws, self.run.rng)
        else:
            # At a variance near zero the fit's own errors move as one, and cancel in contrasts.
            errors = posterior.posterior(effect, self.run).eta(self.model) - fit.prediction[:, None]
        return Predictions(
            coefficients=fit.coefficients,
            covariance=fit.covariance,
            parameters=parameters,
            loglik=fit.loglik,
            value=fit.prediction,
            effects=(fit.prediction - data.design @ fit.coefficients,),
            conditional_variance=fit.conditional_variance,
            mse=fit.mse,
            interval_variance=interval_variance,
            errors=errors,
            weak=posterior is not None,
        )


def _rao_yu_times(model: Model) -> np.ndarray | None:
    """If its effects are those of Rao and Yu, on every area in each period in turn."""
    lasting, passing = model.effects[0], model.effects[-1]
    if len(model.effects) != 2 or not isinstance(passing, Autoregressive):
        return None
    period, area = np.divmod(np.arange(len(model.design)), lasting.levels)
    in_order = np.array_equal(
        [lasting.level, passing.level], [area, area * len(passing.times) + period]
    )
    return passing.times if in_order and isinstance(lasting, Independent) else None


def _interval_variance(fit: Eblup, data: Response) -> tuple[np.ndarray, Mixture | None]:
    """The MSE, widened because the area variance is only estimated; and any posterior used.

    The widening is Student's, with Satterthwaite's degrees of freedom. Where the variance is within
    two errors of zero that fails, and the Bayesian posterior's variance is the floor instead.
    """
    if fit.correlation is not None:
        return fit.mse, None
    spare = np.count_nonzero(data.precision) - data.design.shape[1]
    if fit.variance < 2 * fit.variance_se and spare > 2:
        posterior = fit_posterior(data)
        return np.maximum(fit.mse, posterior.moments()[1]), posterior
    error_of_mse = fit.variance_se / (1 + fit.variance * data.precision) ** 2
    df = np.maximum(2 * (fit.mse / error_of_mse) ** 2, 4)
    return fit.mse * (stdtrit(df, 0.975) / ndtri(0.975)) ** 2, None


def predictions(
    model: Model,
    restricted: bool,
    run: Run,
    working: Callable[[np.ndarray], Normal] | None = None,
) -> Predictions:
    """`working` linearizes the data about given etas, for a fit by penalized quasi-likelihood.

    It starts with every eta at the overall value of the model's own likelihood.
    """
    fitter, plain = _Fitter(model, restricted, run), model.has_only_own_effect

    def response(normal: Normal) -> Response:
        return Response(normal.y, normal.precision, model.design)

    if working is not None:
        assert isinstance(model.likelihood, Smooth)
        start = np.full(len(model.design), model.likelihood.overall)
        tolerance = 1e-10 if plain else 1e-4
        data, settled = linearized.iterate(
            lambda eta: response(working(eta)), fitter.predict, start, tolerance
        )
        if not settled:
            raise DidNotSettle
    else:
        assert isinstance(model.likelihood, Normal)
        data = response(model.likelihood)
        if not plain:
            fitter.predict(data)
    return fitter.finish(data)
