# Times lme4 on data.csv. Arguments: the formula, nAGQ and the number of repeats.
suppressMessages(library(lme4))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv("data.csv", stringsAsFactors = TRUE)
once <- function() glmer(as.formula(arguments[1]), data, binomial, nAGQ = as.integer(arguments[2]))
times <- replicate(as.integer(arguments[3]), system.time(once())[["elapsed"]])
write.csv(data.frame(seconds = min(times)), "result.csv", row.names = FALSE)
