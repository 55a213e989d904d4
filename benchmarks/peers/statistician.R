# What a statistician would do with areas.csv: choose covariates by BIC, then fit lme4 and metafor.
# Its columns are rate, size (zero where unsampled), state, and covariates named x1, x2 and so on.
suppressMessages({ library(lme4); library(metafor) })
areas <- read.csv("areas.csv")
areas$area <- seq_len(nrow(areas))
seen <- subset(areas, size > 0)
seen$y <- asin(sqrt(seen$rate))
seen$v <- 1 / (4 * seen$size)
method <- if (nrow(seen) > 1000) "DL" else "REML"  # REML takes minutes for a nation
seen$w <- 1 / (seen$v + rma(y, v, data = seen, method = "DL")$tau2)
scope <- reformulate(grep("^x", names(areas), value = TRUE))
chosen <- step(lm(y ~ 1, seen, weights = w), scope, direction = "forward", k = log(nrow(seen)), trace = 0)
terms <- c("1", attr(terms(chosen), "term.labels"))

meta <- rma(y, v, mods = reformulate(terms), data = seen, method = method)
theta <- drop(model.matrix(reformulate(terms), areas) %*% coef(meta))
theta[seen$area] <- theta[seen$area] + meta$tau2 / (meta$tau2 + seen$v) * (seen$y - theta[seen$area])

seen$trials <- pmax(round(seen$size), 1)
seen$events <- round(seen$rate * seen$trials)
effects <- c("(1 | area)", if (length(unique(seen$state)) > 1) "(1 | state)")
mixed <- suppressMessages(glmer(
  reformulate(c(terms, effects), "cbind(events, trials - events)"), seen, binomial,
  nAGQ = as.integer(nrow(seen) <= 1000)
))
write.csv(data.frame(
  lme4 = predict(mixed, areas, type = "response", allow.new.levels = TRUE),
  metafor = sin(pmin(pmax(theta, 0), pi / 2))^2
), "result.csv", row.names = FALSE)
