# Times metafor's REML fit of the Rao-Yu model to data.csv, with no predictions or errors.
suppressMessages(library(metafor))
data <- read.csv("data.csv")
seconds <- system.time(
  rma.mv(estimate, variance, mods = ~ x + factor(year), data = data,
         random = list(~ 1 | area, ~ year | area), struct = "CAR")
)[["elapsed"]]
write.csv(data.frame(seconds = seconds), "result.csv", row.names = FALSE)
