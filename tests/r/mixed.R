# Answers of nlme, lme4, pbkrtest and lmerTest for tests/library/test_mixed.py, on synthetic patients.
# Run from the top folder: Rscript tests/r/mixed.R
suppressMessages({library(nlme); library(lme4)})
set.seed(1994)

n <- c(22, 30); visits <- 4; pre <- 2
arm <- rep(0:1, n)
age <- round(rnorm(sum(n), 60, 9))
centre <- sample(c("a", "b", "c"), sum(n), replace = TRUE)
shape <- (0.4 + 0.6 * 0.5^abs(outer(1:visits, 1:visits, "-"))) * outer(5:8, 5:8)
noise <- matrix(rnorm(sum(n) * visits), ncol = visits) %*% chol(shape)
complete <- round(noise * (1 + 0.6 * arm) + 50 + 0.2 * age + outer(arm, c(0, 0, 3, 5)), 1)
incomplete <- replace(complete, runif(length(complete)) < 0.15, NA)
readings <- list(complete = complete, incomplete = incomplete)

long <- function(y, common_baseline, covariates) {
  d <- data.frame(y = c(y), id = factor(c(row(y))), k = c(col(y)), arm, age, centre)
  d <- d[!is.na(d$y), ]
  d <- transform(d, visit = factor(k), control = 1 - arm, id1 = id, reading = seq_along(y))
  d$V <- model.matrix(~ 0 + visit, d)
  d$V0 <- d$V * d$control
  d$V1 <- d$V * d$arm
  d$X <- cbind(d$V, d$V1[, if (common_baseline) -(1:pre) else 1:visits])
  if (covariates) d$X <- cbind(d$X, d$V * d$age, d$V * (d$centre == "b"), d$V * (d$centre == "c"))
  colnames(d$X) <- seq_len(ncol(d$X))
  d
}

# The last visit, then the mean of the follow-ups, each as a change from the baseline mean.
contrasts <- function(d, common_baseline) {
  weights <- rbind(c(-0.5, -0.5, 0, 1), c(-0.5, -0.5, 0.5, 0.5))
  if (common_baseline) weights <- weights[, -(1:pre)]
  cbind(matrix(0, 2, visits), weights, matrix(0, 2, ncol(d$X) - visits - ncol(weights)))
}
errors <- function(L, v) sqrt(diag(L %*% as.matrix(v) %*% t(L)))

by_gls <- function(d, L, covariance) {
  control <- glsControl(opt = "optim", msTol = 1e-15, msMaxIter = 2000, apVar = FALSE)
  fit <- if (covariance == "unstructured") {
    gls(y ~ 0 + X, d, corSymm(form = ~ k | id), varIdent(form = ~ 1 | visit), control = control)
  } else {
    gls(y ~ 0 + X, d, corCompSymm(form = ~ 1 | id), control = control)
  }
  whole <- names(which(table(d$id) == visits))[1]
  rows <- d[d$id == whole, ]
  sd <- rep(sigma(fit), visits)
  if (covariance == "unstructured") {
    sd <- sd * coef(fit$modelStruct$varStruct, FALSE, allCoef = TRUE)[as.character(rows$k)]
  }
  list(estimate = c(L %*% coef(fit)), se = errors(L, vcov(fit)), criterion = -2 * c(logLik(fit)),
       covariance = unname(corMatrix(fit$modelStruct$corStruct)[[whole]] * outer(sd, sd)))
}

# lme4 always adds a residual variance. Beside an unstructured random effect it is redundant,
# which changes neither the fitted covariance nor any test, so those checks are turned off.
by_lme4 <- function(d, L, covariance, by_arm) {
  formula <- switch(paste(covariance, by_arm),
    "unstructured FALSE" = y ~ 0 + X + (0 + V | id),
    "unstructured TRUE" = y ~ 0 + X + (0 + V0 | id) + (0 + V1 | id1),
    "compound_symmetry FALSE" = y ~ 0 + X + (1 | id),
    "compound_symmetry TRUE" =
      y ~ 0 + X + (0 + control | id) + (0 + arm | id1) + (0 + arm | reading))
  control <- lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10, maxfun = 1e5),
    calc.derivs = FALSE, check.nobs.vs.nRE = "ignore", check.nobs.vs.nlev = "ignore")
  # Starting far from zero keeps the optimiser off the boundary, where it can stall.
  start <- 4 * lFormula(formula, d, control = control)$reTrms$theta
  fit <- suppressWarnings(lmerTest::lmer(formula, d, control = control, start = start))
  stopifnot(!isSingular(fit))
  adjusted <- pbkrtest::vcovAdj(fit)
  list(estimate = c(L %*% fixef(fit)), se = errors(L, vcov(fit)), criterion = REMLcrit(fit),
       means = unname(fixef(fit)[1:visits]),
       satterthwaite_df = apply(L, 1, function(l) lmerTest::contest1D(fit, l)$df),
       kenward_roger_se = errors(L, adjusted),
       kenward_roger_df = apply(L, 1, function(l) pbkrtest::Lb_ddf(l, vcov(fit), adjusted)))
}

cases <- expand.grid(data = names(readings), covariance = c("unstructured", "compound_symmetry"),
  common_baseline = c(TRUE, FALSE), by_arm = c(FALSE, TRUE), covariates = c(FALSE, TRUE),
  stringsAsFactors = FALSE)
cases <- subset(cases, !covariates | data == "incomplete")
fits <- lapply(seq_len(nrow(cases)), function(i) with(cases[i, ], {
  d <- long(readings[[data]], common_baseline, covariates)
  L <- contrasts(d, common_baseline)
  answers <- list(lme4 = by_lme4(d, L, covariance, by_arm))
  if (!by_arm) answers$gls <- by_gls(d, L, covariance)  # gls has one correlation for all patients
  c(as.list(cases[i, ]), answers)
}))

packages <- c("base", "nlme", "lme4", "pbkrtest", "lmerTest")
versions <- sapply(packages, function(name) format(packageVersion(name)), simplify = FALSE)
jsonlite::write_json(
  list(versions = versions, arm = arm, age = age, centre = centre, readings = readings, fits = fits),
  "tests/r/mixed.json", digits = I(10), auto_unbox = TRUE, na = "null")
