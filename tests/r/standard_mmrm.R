# Answers of the mmrm package for tests/library/test_standard_mmrm.py, on synthetic patients with
# two baselines, skewed readings and gaps. Run from the top folder: Rscript tests/r/standard_mmrm.R
suppressMessages({library(mmrm); library(emmeans)})
set.seed(1994)

n <- 110; times <- c(-2, 1, 4, 12, 24); arm <- rep(0:1, c(50, 60))
centre <- sample(c("a", "b", "c"), n, replace = TRUE)
shape <- (0.45 + 0.55 * 0.5^abs(outer(1:5, 1:5, "-"))) * outer(4:8, 4:8) / 200
logs <- matrix(rnorm(n * 5), n) %*% chol(shape) + 3 + 0.2 * (centre == "b")
y <- round(exp(logs - outer(arm, c(0, 0, 0.1, 0.2, 0.4))), 2)
y[col(y) > sample(2:5, n, replace = TRUE, prob = c(0.05, 0.1, 0.15, 0.7))] <- NA
y[c(3, 70), 1] <- NA; y[9, 1:2] <- NA; y[c(5, 60), 3] <- NA

long <- function(readings) {
  d <- data.frame(
    id = factor(rep(1:n, 3)), visit = factor(rep(1:3, each = n)), arm = factor(arm), centre,
    base = rowMeans(readings[, 1:2], na.rm = TRUE), y = c(readings[, 3:5]),
    treated_time = arm * rep(times[3:5] - times[2], each = n))
  d[complete.cases(d), ]
}
fit <- function(formula, readings, ...) {
  mmrm(formula, long(readings), optimizer = "nlminb",
       optimizer_control = list(rel.tol = 1e-12, x.tol = 1e-12, sing.tol = 1e-20), ...)
}
answers <- function(readings) {
  formula <- y ~ visit * (arm + base) + centre + us(visit | id)
  by_visit <- function(model) {
    found <- summary(pairs(emmeans(model, ~ arm | visit), reverse = TRUE))
    list(estimate = found$estimate, se = found$SE, df = found$df)
  }
  plain <- fit(formula, readings)
  slope <- fit(y ~ visit * base + treated_time + centre + us(visit | id), readings)
  list(
    satterthwaite = by_visit(plain), criterion = -2 * c(logLik(plain)),
    covariance = VarCorr(plain), patients = component(plain, "n_subjects"),
    kenward_roger = by_visit(fit(formula, readings, method = "Kenward-Roger",
                                 vcov = "Kenward-Roger-Linear")),
    slope = unname(summary(slope)$coefficients["treated_time", 1:3]))
}

versions <- sapply(c("base", "mmrm", "emmeans"), function(name) format(packageVersion(name)),
                   simplify = FALSE)
jsonlite::write_json(
  list(versions = versions, arm = arm, centre = centre, times = times, readings = y,
       raw = answers(y), log = answers(log(y))),
  "tests/r/standard_mmrm.json", digits = I(10), auto_unbox = TRUE, na = "null")
