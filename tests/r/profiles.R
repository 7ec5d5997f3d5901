# Makes profiles.json, the answers that tests/library/test_profiles.py compares with.
# Run from this folder: Rscript profiles.R
suppressMessages(library(car))

analyse <- function(n, times, gaps) {
  r <- length(times)
  arm <- rep(0:1, n)
  walk <- t(apply(matrix(rnorm(sum(n) * (r + 2)), ncol = r + 2), 1, cumsum))
  values <- round(20 + walk + rnorm(length(walk)) + outer(arm, c(0, 0, sqrt(times))), 2)
  values[gaps] <- NA
  all <- data.frame(arm = arm, x = rowMeans(values[, 1:2], na.rm = TRUE))
  all$y <- values[, -(1:2)]
  d <- all[complete.cases(all$y), ]

  per_visit <- function(formula) t(sapply(1:r, function(k) {
    fit <- lm(formula, transform(all, reading = y[, k]))
    c(coef(summary(fit))["arm", c(1, 2, 4)], fit$df.residual)
  }))
  hotelling <- function(formula) {
    summary(manova(formula, d), test = "Hotelling-Lawley")$stats["arm", 3:6]
  }

  within <- Anova(lm(y ~ factor(arm), d), idata = data.frame(time = factor(times)), idesign = ~time)
  tests <- suppressWarnings(summary(within))
  # The original Huynh-Feldt formula is not in R; the test derives it from the corrected one.
  scores <- d$y %*% contr.poly(r, scores = times)
  centred <- d$arm - mean(d$arm)
  mauchly <- mauchly.test(lm(scores ~ d$arm))
  by_degree <- sapply(1:(r - 1), function(j) coef(summary(lm(scores[, j] ~ centred)))[, 3]^2)

  # Log-likelihood of ante-dependence of order g, as a product of regressions.
  loglik <- function(g, always) sum(sapply(1:r, function(k) {
    earlier <- d$y[, seq_len(k - 1)[seq_len(k - 1) >= k - g], drop = FALSE]
    logLik(lm(d$y[, k] ~ 0 + cbind(1, always, earlier)))
  }))
  wilks <- function(small, large) exp(2 * (small - large) / nrow(d))
  antedependence <- function(x) list(
    order = sapply(0:(r - 2), function(g) wilks(loglik(g, cbind(x, d$arm)), loglik(r, cbind(x, d$arm)))),
    arm = sapply(0:(r - 1), function(g) wilks(loglik(g, x), loglik(g, cbind(x, d$arm))))
  )

  list(
    n = n, times = times, values = values, left_out = I(which(!complete.cases(all$y)) - 1),
    post = per_visit(reading ~ arm),
    change = per_visit(I(reading - x) ~ arm),
    ancova = per_visit(reading ~ arm + x),
    hotelling = hotelling(y ~ arm),
    hotelling_adjusted = hotelling(y ~ x + arm),
    anova = unclass(tests$univariate.tests)[2:4, c(5, 2, 4, 6)],
    corrections = unclass(tests$pval.adjustments),
    mauchly = c(mauchly$statistic, mauchly$p.value),
    polynomial = by_degree,
    manova = summary(manova(scores ~ centred), intercept = TRUE, test = "Wilks")$stats[1:2, 3:6],
    antedependence = antedependence(NULL),
    antedependence_adjusted = antedependence(d$x)
  )
}

set.seed(1994)
none <- matrix(0, 0, 2)
answers <- list(
  equal = analyse(c(10, 10), 1:4, none),
  unequal = analyse(c(8, 17), c(1, 2, 4, 8, 12), none),
  gaps = analyse(c(15, 10), c(1, 3, 6, 12), cbind(c(2, 5, 5, 9, 18, 22), c(1, 5, 6, 3, 6, 2)))
)
versions <- paste0(R.version.string, ", car ", packageVersion("car"))
jsonlite::write_json(
  list(made_with = versions, cases = answers), "profiles.json",
  digits = I(12), na = "null", auto_unbox = TRUE
)
