# Formulas and arguments are read as lm() and glm() read them.
source("helpers/setup.R")

data <- farmer_simulate(240, tau2 = 0.3, phi = 0.4, beta = c(1, 1, 0.5))
data$soil <- factor(rep(c("sand", "clay", "loam"), 80), c("sand", "clay", "loam", "peat"))
data$dose <- ordered(rep(c("low", "mid", "high", "top"), 60), c("low", "mid", "high", "top"))
data$village <- rep(letters[1:12], each = 20)
new <- transform(data[c(2, 9, 30), ], x = x / 2)

# With next to no field, a fit is ordinary least squares.
flat <- list(sigma2 = 1e-12, phi = 1, tau2 = 1)
is_as_lm <- function(fit, plain, targets = new) {
  stopifnot(near(coef(fit), coef(plain)), identical(names(coef(fit)), names(coef(plain))))
  stopifnot(near(fitted(fit), fitted(plain)), identical(names(residuals(fit)), names(residuals(plain))))
  stopifnot(near(model.matrix(fit), model.matrix(plain)), identical(attr(model.matrix(fit), "assign"), plain$assign))
  stopifnot(near(model.frame(fit), model.frame(plain)), identical(names(model.frame(fit)), names(model.frame(plain))))
  if (!is.null(targets)) stopifnot(near(predict(fit, targets)$mean, predict(plain, targets)))
}

test("any formula that R can evaluate", {
  degree <- 3
  bend <- function(value) pmax(value, 0)
  log <- function(value) value^2
  data$both <- cbind(a = data$x, b = data$x2^2)
  formulas <- list(
    y ~ cut(x, c(-9, 0, 0.5, 9)) * x2, y ~ bend(x) + poly(x2, degree), y ~ relevel(soil, "loam") - 1, y ~ log(x),
    y ~ I(village %in% c("a", "b")) + sin(pi * x), scale(y) ~ ifelse(x > 0, "up", "down"), y ~ x %in% soil,
    y ~ both, y ~ poly(x, x2, degree = 2), y ~ dose * x, y ~ x + offset(pmax(x2, 0)), y ~ as.numeric(dose)
  )
  for (formula in formulas) {
    is_as_lm(farmer(formula, data, xy, fix = flat), lm(formula, data), data[c(2, 9, 30), ])
  }
  is_as_lm(farmer(data$y ~ data$x, data, xy, fix = flat), lm(data$y ~ data$x), NULL)
  fails(farmer(y ~ unknown(x), data, xy), "could not find function")
  fails(predict(farmer(y ~ dose, data, xy), transform(new, dose = "vast")), "row 1: `dose` has the level \"vast\"")
})

test("contrasts", {
  summed <- droplevels(data)
  contrasts(summed$soil) <- contr.sum(3)
  is_as_lm(farmer(y ~ soil * x, summed, xy, fix = flat), lm(y ~ soil * x, summed))
  given <- list(village = "contr.helmert")
  fit <- farmer(y ~ village + x, data, xy, fix = flat, contrasts = given)
  is_as_lm(fit, lm(y ~ village + x, data, contrasts = given))
  stopifnot(fit$fit$terms[[1]]$name == "village", fit$fit$terms[[1]]$df == 11, !grepl("`", fit$text))
  before <- options(contrasts = c("contr.sum", "contr.poly"))
  is_as_lm(farmer(y ~ soil + I(x > 0), data, xy, fix = flat), lm(y ~ soil + I(x > 0), data))
  options(before)
})

test("smooths and random effects go with terms that R evaluates", {
  knots <- 5
  same <- function(value) value
  own <- farmer(y ~ s(x, k = 5) + x2 + (1 | village), data, xy)
  mixed <- farmer(y ~ s(same(x), k = knots) + same(x2) + (1 | same(village)), data, xy)
  stopifnot(near(logLik(mixed), logLik(own)), near(predict(mixed, new), predict(own, new), 1e-5))
  stopifnot(near(anova(mixed)$Chisq, anova(own)$Chisq, 1e-4), identical(names(model.frame(own)), c("y", "x", "x2", "village")))
  # A setting alone leaves the formula to farmer, so the file stands by itself.
  stopifnot(length(warnings_of(write_farmer(farmer(y ~ s(x, k = knots), data, xy), tempfile()))) == 0)
  stopifnot(grepl("same(x)", warnings_of(write_farmer(mixed, tempfile())), fixed = TRUE))
  stopifnot(identical(predict(unserialize(serialize(mixed, NULL)), new), predict(mixed, new)))
})

test("a variable of the caller's comes before a loose match, which gets a warning", {
  upper <- data.frame(data[c(xy, "y")], X = data$x)
  stopifnot(grepl("is called `x`, so `X` is used", warnings_of(loose <- farmer(y ~ x, upper, xy, fix = flat))[1]))
  stopifnot(grepl("so `X` is used", warnings_of(predict(loose, upper))), near(coef(loose), coef(lm(y ~ X, upper))))
  stopifnot(any(grepl("so `X` is used", warnings_of(farmer(y ~ pmax(x, 0), upper, xy)))))
  x <- data$x2
  stopifnot(!any(grepl("is used", warnings_of(own <- farmer(y ~ x, upper, xy, fix = flat)))))
  is_as_lm(own, lm(y ~ x, upper), NULL)
  x <- 1:3
  fails(farmer(y ~ x, upper, xy), "`x` has 3 values for 240 rows")
})

test("the data may be left out", {
  response <- data$y
  slope <- data$x
  fit <- farmer(response ~ slope, coords = cbind(data$east, data$north), fix = flat)
  stopifnot(near(coef(fit), coef(lm(y ~ x, data))))
})

test("subset and na.action", {
  data$x[c(4, 11)] <- NA
  for (formula in list(y ~ soil + x, y ~ soil + pmax(x, 0))) {
    is_as_lm(farmer(formula, data, xy, subset = soil != "loam", fix = flat), lm(formula, data, subset = soil != "loam"), new[1, ])
    fit <- farmer(formula, data, xy, subset = -(1:2), na.action = na.exclude, fix = flat)
    is_as_lm(fit, lm(formula, data, subset = -(1:2), na.action = na.exclude))
    stopifnot(identical(na.action(update(fit, na.action = NULL)), na.action(lm(formula, data, subset = -(1:2)))))
    fails(farmer(formula, data, xy, na.action = na.fail), "missing values", "error")
  }
  data$x[200] <- Inf
  fails(farmer(y ~ x, data, xy, subset = village > "c"), "data, row 200: column `x`")
})

test("columns may be unquoted or worked out, and so may coordinates", {
  counts <- farmer_simulate(150, family = binomial, trials = 10)
  counts$failures <- counts$trials - counts$y
  expected <- farmer(y ~ x, counts, xy, family = binomial, trials = "trials")
  column <- "trials"
  wrapper <- function(...) farmer(y ~ x, counts, xy, family = binomial, ...)
  fits <- list(
    farmer(y ~ x, counts, c(east, north), family = binomial, trials = trials), wrapper(trials = column),
    wrapper(trials = y + failures), wrapper(trials = counts$trials), wrapper(trials = 10), wrapper(trials = ~ I(y + failures))
  )
  for (fit in fits) stopifnot(identical(fit$fit$estimates, expected$fit$estimates))
  stopifnot(weights(expected) == 10, near(fitted(expected) + residuals(expected), counts$y / 10))

  metres <- transform(data, X = 1000 * east, Y = 1000 * north, east = NULL, north = NULL)
  fit <- farmer(y ~ x, metres, ~ I(X / 1000) + I(Y / 1000))
  plain <- farmer(y ~ x, data, xy)
  stopifnot(near(coef(fit, all = TRUE), coef(plain, all = TRUE)), near(predict(fit, metres[1:3, ]), predict(plain, data[1:3, ])))
})

test("families and their predictions are glm's", needs = c("MASS", "mgcv", "emmeans"), {
  counts <- farmer_simulate(300, family = poisson, sigma2 = 0.01, tau2 = 0)
  counts$hours <- rep(1:3, 100)
  none <- list(sigma2 = 1e-9, phi = 1, tau2 = 0)
  fit <- farmer(y ~ x + offset(log(hours)), counts, xy, family = poisson, fix = none, correction = "none", fitter = "laplace")
  plain <- glm(y ~ x + offset(log(hours)), poisson, counts)
  for (type in c("response", "link")) {
    stopifnot(near(predict(fit, counts, type = type, se.fit = TRUE), predict(plain, counts, type = type, se.fit = TRUE)[1:2], 2e-3))
  }
  stopifnot(near(fitted(fit), fitted(plain), 2e-3), near(residuals(fit, "pearson"), residuals(plain, "pearson"), 2e-3))
  means <- lapply(list(fit, plain), function(own) summary(emmeans::emmeans(own, "x", type = "response"))[2:3])
  stopifnot(near(means[[1]], means[[2]], 1e-3), near(rowMeans(simulate(fit, 4000, seed = 1)), fitted(plain), 0.02))
  fails(predict(fit, counts, interval = "prediction"), "no new row")
  fails(sigma(fit), "no one standard deviation")

  counts$seen <- factor(ifelse(counts$y > 2, "yes", "no"))
  stopifnot(near(coef(farmer(seen ~ x, counts, xy, family = binomial, fix = none, correction = "none", fitter = "laplace")), coef(glm(seen ~ x, binomial, counts)), 1e-4))
  for (family in list(MASS::negative.binomial(3), mgcv::nb(3))) {
    stopifnot(near(farmer(y ~ x, counts, xy, family = family)$fit$model$family_parameters$size, 3))
  }
  stopifnot("log_size" %in% farmer(y ~ x, counts, xy, family = mgcv::nb)$fit$names)
  stopifnot(farmer(y ~ x, counts, xy, family = mgcv::Tweedie(1.3))$fit$model$power == 1.3)
  stopifnot(family(farmer(y ~ x, counts, xy, family = mgcv::scat()))$family == "student-t")
  fails(farmer(y ~ x, counts, xy, family = quasipoisson), "nugget allows")
})

test("coordinates that are given as values are used, and never for other rows", {
  phi <- function(...) coef(farmer(y ~ x, data, ...), all = TRUE, scale = "natural")[["phi"]]
  stopifnot(near(phi(as.matrix(data[xy]) * 1000), 1000 * phi(xy), 1e-4))
  backwards <- data[240:1, ]
  expected <- predict(farmer(y ~ x, data, xy), backwards)
  stopifnot(near(predict(farmer(y ~ x, data, cbind(data$east, data$north)), backwards), expected))
  stopifnot(near(predict(farmer(y ~ x, data, data[xy]), backwards), expected))
  places <- unname(as.matrix(data[xy]))
  fails(predict(farmer(y ~ x, data, places), backwards), "each row alone")
  fails(farmer_cv(y ~ x, data, places, test = backwards), "each row alone")
  fails(predict(farmer(y ~ x, data, ~ I(east - min(east)) + north), new), "each row alone")
  scaled <- farmer(y ~ x, data, ~ scale(east) + scale(north))
  stopifnot(near(predict(scaled, data[1:3, ]), predict(scaled)[1:3, ]))
})

test("times are days, whoever evaluates the formula", {
  start <- as.POSIXct("2020-01-01", tz = "UTC")
  data$days <- round(10 * data$x)
  data$when <- start + 86400 * data$days
  data$wait <- as.difftime(24 * data$days, units = "hours")
  data$wet <- data$x2 > 0
  plain <- lm(y ~ days + wet, data)
  others <- transform(data, when = as.Date(when), wait = as.difftime(days, units = "days"))
  for (formula in list(y ~ when + wet, y ~ identity(when) + wet, y ~ wait + wet, y ~ identity(wait) + wet)) {
    fit <- farmer(formula, data, xy, fix = flat)
    stopifnot(near(coef(fit)[-1], coef(plain)[-1], 1e-6), near(predict(fit, others)$mean, fitted(plain), 1e-6))
    means <- lapply(list(fit, plain), function(own) summary(emmeans::emmeans(own, "wet"))$emmean)
    stopifnot(near(means[[1]], means[[2]], 1e-6))
  }
  fit <- farmer(y ~ identity(when) + wet, data, xy, fix = flat)
  for (when in list(start, as.Date(start))) {
    stopifnot(near(predict(fit, set = list(when = when, wet = TRUE))$mean, rep(sum(coef(plain)[-2]), 240), 1e-6))
  }
}, needs = "emmeans")

test("the first level of a binomial response that any row has is a failure", {
  none <- list(sigma2 = 1e-9, phi = 1, tau2 = 0)
  data$class <- cut(data$y, c(-99, 0, 1.5, 99))
  data$flag <- factor(as.integer(data$y > 1), 1:0)
  for (formula in list(class ~ x, flag ~ x)) {
    fit <- farmer(formula, data, xy, family = binomial, subset = y > 0, fix = none, correction = "none", fitter = "laplace")
    stopifnot(near(coef(fit), coef(glm(formula, binomial, data, subset = y > 0)), 1e-4))
  }
})

test("what cannot be done as asked is refused", {
  shift <- 20
  logged <- farmer(log(y + shift) ~ x, data, xy)
  fails(predict(logged, new, scale = "response"), "cannot undo")
  stopifnot(startsWith(warnings_of(predict(logged, new, by = village)), "the means and the totals are of log(y + shift)"))
  fails(farmer(y ~ x, data, xy, weights = x2), "`error_sd`")
  fails(farmer(y ~ x, data, xy, offset = x2), "in the formula")
  fails(anova(farmer(y ~ 1, data, xy, subset = 1:200), farmer(y ~ x, data, xy, subset = 41:240)), "the same rows")
})

test("a fit is scored on its own rows and formula, whatever has become of its call", {
  fits <- list()
  for (formula in list(y ~ x, y ~ 1)) fits <- c(fits, list((function(data) farmer(formula, data, xy))(data[1:90, ])))
  stopifnot(identical(farmer_cv(fits[[1]])$crps, farmer_cv(y ~ x, data[1:90, ], xy)$crps))
  stopifnot(identical(farmer_cv(fits[[1]], group = east > 0.5, folds = 2)$crps, farmer_cv(y ~ x, data[1:90, ], xy, group = east > 0.5, folds = 2)$crps))
  stopifnot(identical(farmer_compare(fits[[1]], folds = 2)$best, farmer_compare(y ~ x, data[1:90, ], xy, folds = 2)$best))
  fails(farmer_cv(fits[[1]], data = data), "its own `data`")
})

finish()
