"""What every column of the output tables means."""

_WITH = "People with the outcome: the estimate times the population"
_WITHOUT = "People without the outcome, such as the uninsured"

COLUMNS = {
    "model": "The model's name",
    "method": "The model's method",
    "area": "The area's code, as text",
    "name": "The area's name",
    "subtotal": "The subtotal's name",
    "by": "The column of the areas that names the regions",
    "region": "The region",
    "estimate": "The estimate; a rate is a proportion from 0 to 1",
    "se": "Its standard error, or posterior standard deviation",
    "lower": "Lower end of its 95% interval",
    "upper": "Upper end of its 95% interval",
    "n": "Respondents behind the estimate; see the notes where there is a crosswalk",
    "sampled": "Whether any respondent informs this row directly",
    "reliability": "reliable, review, unreliable, suppressed or not estimated",
    "note": "Why the row is empty or flagged",
    "effective_size": "For direct estimates: the size of a simple random sample as precise",
    "design_effect": "For direct estimates: the variance over that of a simple random sample",
    "extrapolated": "Whether a covariate is beyond the range of the surveyed areas",
    "share": "The band's share of its group's people",
    "share_lower": "Lower end of the share's 95% interval",
    "share_upper": "Upper end of the share's 95% interval",
    "population": "People that the row describes",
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
    "simulated": "Present, and true, when the data are simulated",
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
