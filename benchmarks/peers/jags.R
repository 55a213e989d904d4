# Runs a JAGS model. Each CSV file here is one item of data: a number, a vector or a matrix.
# Arguments: the model, nodes to monitor (with commas), chains, warm-up and kept iterations.
suppressMessages(library(rjags))
load.module("glm", quiet = TRUE)
arguments <- commandArgs(trailingOnly = TRUE)
files <- list.files(pattern = "csv$")
data <- lapply(files, function(file) drop(unname(as.matrix(read.csv(file)))))
names(data) <- sub(".csv", "", files, fixed = TRUE)
counts <- as.integer(arguments[3:5])
start <- function(chain) {
  # Every model calls its variance parameter, in whatever form it has its prior, "spread".
  list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = chain, spread = 0.4)
}
seconds <- system.time({
  model <- jags.model(file.path(Sys.getenv("PEERS"), arguments[1]), data, lapply(seq_len(counts[1]), start),
                      n.chains = counts[1], n.adapt = counts[2], quiet = TRUE)
  update(model, counts[2] %/% 4, progress.bar = "none")
  draws <- coda.samples(model, strsplit(arguments[2], ",")[[1]], counts[3], progress.bar = "none")
})[["elapsed"]]
all <- as.matrix(draws)
result <- data.frame(node = colnames(all), mean = colMeans(all), sd = apply(all, 2, sd),
                     lower = apply(all, 2, quantile, 0.025), upper = apply(all, 2, quantile, 0.975),
                     ess = effectiveSize(draws), seconds = seconds)
write.csv(result, "result.csv", row.names = FALSE)
