"""What every column of the output tables means."""

_WITH = "People with the outcome: the estimate times the population"
_WITHOUT = "People without the outcome, such as the uninsured"

COLUMNS = {
    "model": "The model's name",
    "method": "The model's method",
    "area": "The area's code, as text",
    "name": "The area's name",
    "subtotal": "The subtotal's name",
    "by": "The name of the set of regions",
    "region": "The region",
    "estimate": "The estimate: a proportion from 0 to 1, a mean, or a rate of events in its unit",
    "se": "Its standard error, or posterior standard deviation",
    "lower": "Lower end of its 95% interval",
    "upper": "Upper end of its 95% interval",
    "n": "Respondents behind the estimate (see the notes on a crosswalk), or person-years",
    "sampled": "Whether any respondent informs this row directly",
    "reliability": "reliable, review, unreliable, suppressed or not estimated",
    "note": "Why the row is empty or flagged",
    "effective_size": "For direct estimates: the size of a simple random sample as precise",
    "design_effect": "For direct estimates: the variance over that of a simple random sample",
    "extrapolated": "Whether a covariate is beyond the range of the surveyed areas",
    "share": "The band's share of its group's people",
    "share_lower": "Lower end of the share's 95% interval",
    "share_upper": "Upper end of the share's 95% interval",
    "population": "People that the row describes; for a rate of events, person-years",
    "events": "The events that were counted; blank if any are suppressed",
    "crude_rate": "Those events over the person-years, in the rate's unit, with no model",
    "ratio": "Those events over the count expected at the overall rates by age, with no model",
    "unit": "What a rate of events is per, and whether it is adjusted to the 2000 US standard",
    **{
        f"{count}{suffix}": meaning.format(people)
        for count, people in (("count", _WITH), ("complement_count", _WITHOUT))
        for suffix, meaning in (
            ("", "{}"),
            ("_se", "{}: standard error"),
            ("_lower", "{}: lower end of the interval"),
            ("_upper", "{}: upper end of the interval"),
        )
    },
    "outcome": "The outcome's name, where there are several",
    "period": "The year, or the last of several; blank for what holds in all periods",
    "from_period": "The period that the change is from",
    "to_period": "The period that the change is to",
    "probability_increase": "The chance that the true value rose",
    "latest_error": "Hold-out error in the latest period alone",
    "change_error": "Hold-out error of the change up to the latest period, since any break",
    "simulated": "Present, and true, when the data are simulated",
    "group": "The group of people",
    "level": "overall, area, or the name of a set of regions",
    "place": "The area's code, or the region",
    "reference": "The group that the others are set against",
    "difference_lower": "Lower end of the gap's 95% interval",
    "difference_upper": "Upper end of the gap's 95% interval",
    "ratio_lower": "Lower end of the ratio's 95% interval",
    "ratio_upper": "Upper end of the ratio's 95% interval",
    "age_adjusted": "Whether the rates are adjusted to the 2000 US standard population",
    "borrowed": "Whether the gap rests more on other places' data than on this one's",
    "probability_worst_fifth": "The chance that the true value is in the worst fifth of the areas",
    "excess": "People or events beyond what the overall rate would give; negative if it is better",
    "excess_lower": "Lower end of that number's 95% interval",
    "excess_upper": "Upper end of that number's 95% interval",
    "worse": "Whether higher or lower values were taken to be worse",
    "parameter": "The parameter's name",
    "meaning": "What the parameter measures",
    "estimated": "Rows that the model estimates",
    "mean_se": "Mean standard error",
    "median_cv": "Median of the standard error over the estimate",
    "median_interval_width": "Median width of the 95% intervals",
    "median_interval_reduction": "Median share by which intervals are shorter than the direct ones",
    "loglik": "Log-likelihood",
    "aic": "Akaike's information criterion",
    "bic": "Bayesian information criterion",
    "dic": "Deviance information criterion",
    "pd": "The effective number of parameters in the DIC",
    "likelihood": "Criteria can be compared only between models with the same entry here",
    "dic_difference": "DIC less the least among comparable models",
    "aic_difference": "AIC less the least among comparable models",
    "max_rhat": "The worst R-hat of the Markov chains",
    "min_ess": "The least effective sample size of the Markov chains",
    "holdout_error": "Mean squared error on held-out data, less their sampling variance",
    "holdout_error_se": "Its standard error",
    "difference": "Hold-out error less the best model's",
    "difference_se": "Its standard error",
    "rank": "1 for the least hold-out error",
    "tied_with_best": "Whether the difference from the best is within chance",
    "against": "survey (its direct estimates) or external (the validation table)",
    "areas": "Areas compared, or covered by the overall estimate",
    "population_share": "The share of all the areas' people that the overall estimate covers",
    "check": "What was checked",
    "earlier": "The estimate as it was published before",
    "earlier_reliability": "Its flag then",
    "revision": "The estimate less the earlier one",
    "status": "good, info, caution or problem",
    "verdict": "What the check found",
    "pearson": "Pearson correlation",
    "spearman": "Spearman rank correlation",
    "pearson_p": "Two-sided p-value of the Pearson correlation",
    "spearman_p": "That of the Spearman correlation, by the t approximation",
    "mse": "Mean squared difference",
    "mad": "Mean absolute difference",
    "agree_above_median": "Of the areas above the other's median, the share above the model's",
    **{
        f"{side}_{part}": f"{word} of {whose}"
        for side, whose in (("model", "the model's estimates"), ("other", "the other estimates"))
        for part, word in (
            ("min", "Least"),
            ("q1", "Lower quartile"),
            ("median", "Median"),
            ("q3", "Upper quartile"),
            ("max", "Greatest"),
        )
    },
}
GROUP = "A group that splits areas into domains"
_OF_DISPARITIES = {
    "by": "The variable that makes the groups",
    "name": "The place's name",
    "difference": "The gap: the group's estimate less the reference's",
    "ratio": "The group's estimate over the reference's",
}


def meaning(table: str, column: str) -> str:
    own = _OF_DISPARITIES if table == "disparities" else {}
    return own.get(column) or COLUMNS.get(column, GROUP)
