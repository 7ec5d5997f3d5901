# Answers of lme4, lmerTest and pbkrtest for tests/library/test_protocol.py, on synthetic patients:
# the standard MMRM with a main effect, and the constrained model with a linear difference.
# Run from the top folder: Rscript tests/r/mmrm.R
suppressMessages(library(lme4))
set.seed(2008)

n <- 90; times <- c(0, 2, 4, 8)
arm <- rep(0:1, c(40, 50))
centre <- c("tiny", sample(c("a", "b", "c"), n - 1, replace = TRUE))
shape <- (0.4 + 0.6 * 0.5^abs(outer(1:4, 1:4, "-"))) * outer(5:8, 5:8)
y <- matrix(rnorm(n * 4), n) %*% chol(shape) + 50 + 4 * (centre == "b") + outer(arm, times / 2)
y <- round(y, 1)
y[col(y) > c(2, sample(2:4, n - 1, replace = TRUE, prob = c(0.15, 0.15, 0.7)))] <- NA
y[c(5, 60), 2] <- NA

# The residual variance is redundant beside an unstructured random effect; see mixed.R.
control <- lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10, maxfun = 1e5),
  calc.derivs = FALSE, check.nobs.vs.nRE = "ignore", check.nobs.vs.nlev = "ignore")
answers <- function(visits, design, contrasts) {
  used <- rowSums(!is.na(y[, visits])) > 0
  centred <- function(x) sweep(as.matrix(x), 2, colMeans(as.matrix(x)[used, , drop = FALSE]))
  at <- which(!is.na(y[, visits]), arr.ind = TRUE); who <- at[, 1]
  d <- data.frame(y = y[, visits][at], id = factor(who))
  d$V <- diag(length(visits))[at[, 2], ]
  d$X <- cbind(design(d$V, arm[who], centred(y[, 1])[who]),
               centred(model.matrix(~ centre)[, -1])[who, ])
  colnames(d$X) <- seq_len(ncol(d$X))
  formula <- y ~ 0 + X + (0 + V | id)
  start <- 4 * lFormula(formula, d, control = control)$reTrms$theta
  fit <- suppressWarnings(lmerTest::lmer(formula, d, control = control, start = start))
  stopifnot(!isSingular(fit))
  L <- cbind(contrasts, matrix(0, nrow(contrasts), ncol(d$X) - ncol(contrasts)))
  errors <- function(v) sqrt(diag(L %*% as.matrix(v) %*% t(L)))
  adjusted <- pbkrtest::vcovAdj(fit)
  list(estimate = c(L %*% fixef(fit)), criterion = REMLcrit(fit),
       fitted = c(d$X %*% fixef(fit)),
       satterthwaite = list(se = errors(vcov(fit)),
                            df = apply(L, 1, function(l) lmerTest::contest1D(fit, l)$df)),
       kenward_roger = list(se = errors(adjusted),
                            df = apply(L, 1, function(l) pbkrtest::Lb_ddf(l, vcov(fit), adjusted))))
}

# Control means, treated means and then differences, at each follow-up.
by_visit <- rbind(c(1, 0), c(1, 1), c(0, 1)) %x% diag(3)
mmrm <- answers(2:4, function(V, arm, base) cbind(V, V * arm, V * base), by_visit)
slope <- answers(1:4, function(V, arm, base) cbind(V, arm * V %*% times), rbind(c(0, 0, 0, 0, 1)))

packages <- c("base", "lme4", "pbkrtest", "lmerTest")
versions <- sapply(packages, function(name) format(packageVersion(name)), simplify = FALSE)
jsonlite::write_json(
  list(versions = versions, arm = arm, centre = centre, times = times, readings = y,
       mmrm = mmrm, slope = slope),
  "tests/r/mmrm.json", digits = I(10), auto_unbox = TRUE, na = "null")
