# Every standard generic gives the answer of nlme::gls on one model, or an error.
source("helpers/setup.R")

survey <- farmer_simulate(150, tau2 = 0.3, phi = 0.5, beta = c(1, 1, 0.4))
survey$soil <- factor(rep(c("sand", "clay", "loam"), 50), c("sand", "clay", "loam"))
survey$y <- survey$y + c(0, 0.5, 0.1)[survey$soil]
survey$x2[7] <- NA
row.names(survey) <- paste0("plot", 1:150)
model <- y ~ soil + x * x2
n <- 149
p <- 6

fit <- farmer(model, survey, xy, na.action = na.exclude)
by_gls <- function(formula, ...) {
  correlation <- nlme::corExp(c(0.5, 0.2), ~ east + north, nugget = TRUE)
  do.call(nlme::gls, list(formula, quote(survey), correlation, na.action = na.exclude, ...))
}
if (requireNamespace("nlme", quietly = TRUE)) theirs <- by_gls(model)
# The two searches end a little apart.
agree <- function(a, b) near(a, b, 1e-3) && identical(names(a), names(b)) && identical(dimnames(a), dimnames(b))

test("the estimates", needs = "nlme", {
  for (generic in list(coef, coefficients, vcov, confint, sigma, nobs)) {
    stopifnot(agree(generic(fit), generic(theirs)))
  }
  stopifnot(agree(confint(fit, "x", level = 0.8), confint(theirs, "x", level = 0.8)))
  stopifnot(near(coef(summary(fit))[, 1:2], coef(summary(theirs))[, 1:2], 1e-3))
  stopifnot(df.residual(fit) == theirs$dims$N - theirs$dims$p, is.null(weights(fit)), is.null(weights(theirs)))
  stopifnot(identical(variable.names(fit), names(coef(theirs))), identical(family(fit)$family, "gaussian"))
})

test("the likelihoods", needs = "nlme", {
  stopifnot(abs(logLik(fit) - logLik(theirs)) < 1e-4, attr(logLik(fit), "df") == attr(logLik(theirs), "df"))
  stopifnot(identical(logLik(fit, REML = TRUE), logLik(fit)), abs(AIC(fit) - AIC(theirs)) < 1e-3)
  # gls counts n - p rows in a restricted likelihood, and farmer n.
  stopifnot(abs(BIC(fit) - BIC(theirs) - 9 * log(n / (n - p))) < 1e-3)
  # gls estimates the scale again for the ordinary likelihood, and farmer keeps it.
  rescaling <- -(p + n * log(1 - p / n)) / 2
  stopifnot(abs(logLik(fit, REML = FALSE) + rescaling - logLik(theirs, REML = FALSE)) < 2e-3)
  stopifnot(deviance(fit) == -2 * logLik(fit, REML = FALSE))
  by_ml <- by_gls(model, method = "ML")
  stopifnot(near(extractAIC(fit), c(9, AIC(by_ml)), 1e-6))
  fails(logLik(update(fit, correction = "none"), REML = TRUE), "did not maximise a restricted")
})

test("the rows", needs = "nlme", {
  for (generic in list(fitted, fitted.values, residuals, resid, function(own) residuals(own, type = "pearson"))) {
    stopifnot(near(generic(fit), c(generic(theirs)), 1e-3), identical(names(generic(fit)), row.names(survey)))
  }
  fails(residuals(fit, type = "normalized"), "\"loo\"")
  stopifnot(identical(na.action(fit), theirs$na.action), identical(case.names(fit), row.names(survey)[-7]))
  stopifnot(near(predict(fit, type = "trend"), c(predict(theirs)), 1e-3))
  stopifnot(near(predict(fit, survey[1:5, ], type = "trend"), c(predict(theirs, survey[1:5, ])), 1e-3))
})

test("the formula and its frame", needs = "nlme", {
  stopifnot(formula(fit) == formula(theirs), identical(labels(fit), labels(terms(theirs))))
  stopifnot(identical(attr(terms(fit), "factors"), attr(terms(theirs), "factors")), getCall(fit)[[1]] == "farmer")
  # gls has no frame and no matrix of its own.
  plain <- lm(model, survey, na.action = na.exclude)
  stopifnot(near(model.frame(fit), model.frame(plain)), identical(dimnames(model.frame(fit)), dimnames(model.frame(plain))))
  stopifnot(agree(model.matrix(fit), model.matrix(plain)))
  stopifnot(identical(attr(model.matrix(fit), "assign"), attr(model.matrix(plain), "assign")))
  stopifnot(agree(coef(update(fit, . ~ . - x:x2)), coef(farmer(y ~ soil + x + x2, survey, xy))))
})

test("the tests", needs = "nlme", {
  for (type in c("sequential", "marginal")) {
    own <- anova(fit, type = type)
    expected <- anova(theirs, type = type)
    stopifnot(identical(row.names(own), row.names(expected)), own$Df == expected$numDF)
    stopifnot(abs(own$Chisq / own$Df / expected$`F-value` - 1) < 5e-3)
  }
  smaller <- y ~ x * x2
  expected <- anova(by_gls(smaller, method = "ML"), by_gls(model, method = "ML"))
  own <- anova(update(fit, smaller), fit)
  stopifnot(near(own$Chisq[2], expected$L.Ratio[2], 1e-4), near(own$`Pr(>Chisq)`[2], expected$`p-value`[2], 1e-3))
  stopifnot(near(own$AIC, expected$AIC, 1e-6), near(drop1(fit, ~soil, test = "Chisq")$LRT[2], expected$L.Ratio[2], 1e-4))
  # Models that differ only in their covariance keep their restricted likelihoods.
  stopifnot(near(anova(update(fit, fix = c(tau2 = 0)), fit)$logLik[2], c(logLik(theirs)), 1e-6))
  fails(anova(update(fit, . ~ x), fit), "same rows")
})

test("the marginal means", needs = c("nlme", "emmeans"), {
  own <- summary(emmeans::emmeans(fit, "soil"))
  expected <- summary(emmeans::emmeans(theirs, "soil", data = survey[-7, ], mode = "df.error"))
  stopifnot(near(own$emmean, expected$emmean, 1e-3), near(own$SE, expected$SE, 1e-3))
})

test("kriging, leaving out and simulating follow from the covariance of gls", needs = "nlme", {
  rows <- survey[-7, ]
  natural <- coef(theirs$modelStruct$corStruct, unconstrained = FALSE)
  sill <- sigma(theirs)^2 * (1 - natural[["nugget"]])
  field <- function(a, b) sill * exp(-sqrt(outer(a$east, b$east, "-")^2 + outer(a$north, b$north, "-")^2) / natural[["range"]])
  covariance <- field(rows, rows) + diag(sigma(theirs)^2 - sill, n)
  design <- model.matrix(model, rows)
  krige <- function(from, target, row) {
    system <- rbind(cbind(covariance[from, from], design[from, ]), cbind(t(design[from, ]), matrix(0, p, p)))
    right <- c(field(rows[from, ], target), design[row, ])
    weights <- solve(system, right)
    c(sum(weights[seq_along(from)] * rows$y[from]), sill - sum(weights * right))
  }
  nugget <- sigma(theirs)^2 - sill

  target <- transform(rows[3, ], east = east + 0.1)
  expected <- krige(1:n, target, 3)
  found <- predict(fit, target, se.fit = TRUE, interval = "prediction", level = 0.9)
  stopifnot(near(found$se.fit, sqrt(expected[2]), 1e-3), identical(dimnames(found$fit), list("plot3", c("fit", "lwr", "upr"))))
  stopifnot(near(c(found$fit), expected[1] + qnorm(c(0.5, 0.05, 0.95)) * sqrt(expected[2] + nugget), 1e-3))
  stopifnot(near(c(predict(fit, target, interval = "conf")), expected[1] + qnorm(c(0.5, 0.025, 0.975)) * sqrt(expected[2]), 1e-3))
  stopifnot(near(predict(fit)[-7, ], predict(fit, rows)), is.na(predict(fit)$mean[7]), is.na(predict(fit, type = "response")[7]))

  expected <- vapply(1:n, function(row) krige((1:n)[-row], rows[row, ], row), c(0, 0))
  left_out <- leave_one_out(fit)[-7, ]
  stopifnot(near(left_out$mean, expected[1, ], 1e-3), near(left_out$sd, sqrt(expected[2, ] + nugget), 1e-3))
  stopifnot(near(residuals(fit, "loo")[-7], (rows$y - left_out$mean) / left_out$sd))

  simulated <- simulate(fit, 4000, seed = 1)
  stopifnot(identical(simulated, simulate(fit, 4000, seed = 1)), identical(row.names(simulated), row.names(survey)))
  white <- backsolve(chol(covariance), as.matrix(simulated[-7, ]) - fitted(theirs)[-7], transpose = TRUE)
  # Each of these has a standard error of 0.016, or of 0.022 on the diagonal.
  stopifnot(abs(rowMeans(white)) < 0.08, abs(tcrossprod(white) / 4000 - diag(n)) < 0.1)
})

test("the tidiers", needs = c("nlme", "generics"), {
  table <- generics::tidy(fit, conf.int = TRUE)
  stopifnot(near(as.matrix(table[2:4]), coef(summary(theirs))[, 1:3], 1e-3), near(as.matrix(table[6:7]), confint(theirs), 1e-3))
  stopifnot(identical(generics::tidy(fit, all = TRUE)$term[7:9], c("sigma2", "phi", "tau2")))
  stopifnot(near(unlist(generics::glance(fit)[c("sigma", "logLik", "AIC", "nobs")]), c(sigma(theirs), logLik(theirs), AIC(theirs), n), 1e-4))
  stopifnot(near(generics::augment(fit)$.resid, c(residuals(theirs))[-7], 1e-3))
  new <- generics::augment(fit, newdata = survey[1:3, ], se_fit = TRUE, interval = "prediction")
  stopifnot(near(new[c(".fitted", ".lower", ".upper")], predict(fit, survey[1:3, ])[c("mean", "lower", "upper")]))
})

test("every other generic of stats that takes a model is an error", {
  answered <- c(sub("[.]farmer$", "", methods(class = "farmer")), "getCall", "na.action", "update", "drop1")
  synonyms <- c("coefficients", "fitted.values", "resid")
  # These take any list for a time series or for data, and ask nothing of a model.
  of_any_list <- c(
    "as.ts", "cycle", "deltat", "end", "frequency", "lag", "start", "time", "window",
    "na.contiguous", "na.exclude", "na.omit", "naprint"
  )
  pdf(NULL)
  is_generic <- function(name) is.function(get(name)) && any(all.names(body(get(name))) == "UseMethod")
  for (name in setdiff(Filter(is_generic, ls("package:stats")), c(answered, synonyms, of_any_list))) {
    if (!inherits(tryCatch(suppressWarnings(get(name)(fit)), error = identity), "error")) stop(name, " gives an answer")
  }
})

finish()
