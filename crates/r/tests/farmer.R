# The fit and its predictions, beside the command's.
source("helpers/setup.R")

data <- farmer_simulate(300, tau2 = 0.3, phi = 0.4)

test_with_command("usprecip gives the command's numbers, and models pass both ways", {
  path <- tempfile(fileext = ".csv")
  write.csv(usprecip, path, row.names = FALSE)
  files <- tempfile(c("theirs", "ours", "targets"))
  printed <- command("fit", path, "--formula", "anomaly ~ 1", "--coords", "lon,lat", "--lonlat", "--out", files[1])
  stations <- read.csv(path)
  fit <- farmer(anomaly ~ 1, stations, ~ lon + lat, lonlat = TRUE)
  theirs <- read_farmer(files[1])
  stopifnot(identical(capture.output(summary(fit))[seq_along(printed)], printed), near(fit$fit, theirs$fit))
  stopifnot(identical(capture.output(fit)[1:12], printed[1:12]), nobs(fit) == 11918)

  write_farmer(fit, files[2])
  targets <- data.frame(lon = c(-100, NA, -80.5), lat = 40, row.names = c("a", "b", "c"))
  write.csv(targets, files[3], row.names = FALSE)
  expected <- command_table("predict", files[2], "--at", files[3], "--exceeds", 0, "--target", "signal")[-(1:2)]
  for (model in list(theirs, unserialize(serialize(fit, NULL)))) {
    found <- predict(model, targets, exceeds = 0, target = "signal")
    stopifnot(near(found, expected), names(found) == names(expected), rownames(found) == c("a", "b", "c"))
    stopifnot(is.na(found$sd[2]), !is.nan(found$sd[2]))
  }
  stopifnot(near(predict(fit, grid = c(3, 2)), command_table("predict", files[2], "--grid", "3x2")))
})

test("a posterior has its priors, and intervals at any level from its draws", {
  fit <- farmer(y ~ x, data, xy, posterior = TRUE, prior = "P(phi < 0.1) = 0.1", posterior_draws = 400)
  stopifnot(fit$fit$posterior$priors[[2]] == "P(phi < 0.1) = 0.1")
  ends <- confint(fit, "log_phi", level = 0.5, all = TRUE, estimate = "posterior")
  draws <- vapply(fit$fit$posterior$draws, function(draw) draw[[4]], 0)
  stopifnot(abs(mean(draws < ends[1]) - 0.25) < 0.02, abs(mean(draws > ends[2]) - 0.25) < 0.02)
})

test("terms are fitted, and formulas are not compared by restricted likelihoods", {
  data$group <- rep(letters[1:10], 30)
  data$y <- data$y + rep(seq(-2, 2, length.out = 10), 30)
  plain <- farmer(y ~ x, data, xy)
  grouped <- suppressWarnings(farmer(y ~ x + (1 | group), data, xy))
  curved <- farmer(y ~ poly(x, 2), data, xy)
  stopifnot(predict(grouped, data)$sd < predict(grouped, data[c(xy, "x")])$sd)
  stopifnot(near(AIC(plain, grouped)$AIC, c(AIC(plain), AIC(grouped))))
  stopifnot(inherits(tryCatch(BIC(plain, curved), warning = identity), "farmer_warning"))
  table <- suppressWarnings(AIC(plain, curved))
  stopifnot(near(table$AIC, c(plain$fit$criteria$aic, curved$fit$criteria$aic)))
  stopifnot(identical(rownames(table), c("plain", "curved")), estimates(plain)$p_value[2] < 0.05)
})

test("a variance that follows the map is predicted, and paid for in the criteria", {
  uneven <- transform(data, y = (y - 1 - x) * exp(3 * east / max(east)))
  fit <- farmer(y ~ x, uneven, xy, nonstationary = TRUE, correction = "none")
  sill <- predict(fit, uneven, component = "sill")$mean
  stopifnot(cor(log(sill), uneven$east) > 0.9, near(AIC(fit), fit$fit$criteria$aic))
})

test("the methods agree with generalised least squares", {
  fit <- farmer(y ~ x, data, xy, fix = c(sigma2 = 1, phi = 0.4, tau2 = 0.3), correction = "none")
  sigma <- exp(-as.matrix(dist(data[xy])) / 0.4) + diag(0.3, 300)
  x <- cbind(1, data$x)
  variance <- solve(crossprod(x, solve(sigma, x)))
  beta <- drop(variance %*% crossprod(x, solve(sigma, data$y)))
  residual <- data$y - x %*% beta
  loglik <- -0.5 * (300 * log(2 * pi) + determinant(sigma)$modulus[1] + sum(residual * solve(sigma, residual)))
  stopifnot(near(coef(fit), beta), names(coef(fit)) == c("(Intercept)", "x"), near(vcov(fit), variance))
  stopifnot(near(c(logLik(fit)), loglik), near(AIC(fit), 4 - 2 * loglik), near(BIC(fit), 2 * log(300) - 2 * loglik))
  stopifnot(near(confint(fit, level = 0.9), beta + sqrt(diag(variance)) %o% qnorm(c(0.05, 0.95))))
  stopifnot(identical(dimnames(confint(fit, "x")), list("x", c("2.5 %", "97.5 %"))))
})

test("the covariance parameters and the other estimates are there on request", {
  fit <- farmer(y ~ x, data, xy, blocks = 4L, threads = 1)
  stopifnot(names(coef(fit, all = TRUE)) == fit$fit$names, dim(vcov(fit, all = TRUE)) == 5, nrow(confint(fit)) == 2)
  stopifnot(near(coef(fit, estimate = "fem")[["x"]], fit$fit$estimates$fem$parameters[[2]]$estimate))
  stopifnot(near(exp(confint(fit, "log_phi")), confint(fit, "phi", scale = "natural")))
  stopifnot(near(summary(fit)$coefficients[, "se"], sqrt(diag(vcov(fit)))))
})

test("columns are coded as lm codes them", {
  data$dose <- factor(c("low", "mid", "high"), c("low", "mid", "high", "never"))
  data$soil <- iconv(rep(c("sand", "l\u00f6ss"), each = 150), "UTF-8", "latin1")
  data$wet <- seq_len(300) %% 7 < 3
  data$day <- as.Date("2024-01-01") + seq_len(300) %% 11
  data$`plot size` <- c(NA, seq_len(299) %% 13L)
  data$unused <- I(as.list(seq_len(300)))
  formula <- y ~ dose * x + soil + wet + day + `plot size`
  # With next to no field, the fit is ordinary least squares.
  fit <- farmer(formula, data, xy, fix = list(sigma2 = 1e-12, phi = 1, tau2 = 1))
  expected <- coef(lm(formula, data))
  stopifnot(near(coef(fit), expected), nobs(fit) == 299, names(coef(fit))[-5] == names(expected)[-5])
})

test("a family is a name or an object", {
  counts <- farmer_simulate(200, family = "binomial")
  fits <- lapply(list("binomial", binomial, binomial()), function(family) {
    farmer(y ~ x, counts, xy, family = family, trials = ~trials)
  })
  stopifnot(identical(fits[[1]]$fit$estimates, fits[[2]]$fit$estimates), identical(fits[[2]]$fit, fits[[3]]$fit))
  stopifnot(abs(predict(fits[[1]], counts)$mean - 0.5) < 0.5)
})

test("a family's link and a kernel are those of the fit", {
  counts <- farmer_simulate(200, family = binomial("cloglog"), beta = c(-1, 1))
  model <- farmer(y ~ x, counts, xy, family = binomial("cloglog"), trials = ~trials, kernel = "cauchy")
  stopifnot(any(grepl("cloglog link.*cauchy kernel", capture.output(summary(model)))))
  stopifnot(abs(coef(model)[["x"]] - 1) < 0.25)
})

test("a hurdle, a family object with a dispersion, and limits in text", {
  amounts <- farmer_simulate(300, family = "gamma", hurdle = TRUE, phi = 0.4)
  model <- farmer(y ~ x, amounts, xy, family = Gamma("log"), hurdle = TRUE, fix = c(shape = 2))
  stopifnot(identical(names(coef(model)), c("(Intercept)", "x", "presence:(Intercept)", "presence:x")))
  wide <- predict(model, amounts, exceeds = 0)
  stopifnot(predict(model, amounts, level = 0.5)$upper < wide$upper, abs(mean(wide$p_exceeds - (amounts$y > 0))) < 0.05)

  low <- data$y < 0.5
  flagged <- farmer(y ~ x, transform(data, y = pmax(y, 0.5), low = low), xy, censored = ~low)
  written <- farmer(y ~ x, transform(data, y = ifelse(low, "<0.5", y)), xy)
  stopifnot(near(coef(written), coef(flagged)))
})

test("errors and warnings are conditions in R's words", {
  fails(farmer(y ~ x, data, xy, neighbors = 3), "did you mean `neighbours`")
  fails(farmer(y ~ x, data, xy, method = "exact", no_joint = TRUE), "no_joint = TRUE does not apply to method = \"exact\"")
  fails(farmer(y ~ x, data, xy, blocks = NA), "`blocks` cannot be")
  fails(farmer(y ~ x, data, xy, "matern"), "needs its name")
  fails(farmer(y ~ x, data, xy, threads = 0.5), "`threads` must be")
  fails(farmer(y ~ x, as.matrix(data), xy), "must be a data frame")
  fails(farmer(y ~ x, data), "`coords`")
  fails(farmer(y ~ x, transform(data, x = 1i), xy), "column `x` is not a vector")
  islands <- transform(data, y = 0:1, east = east + c(0, 100))
  fails(farmer(y ~ 1, islands, xy, blocks = 2, no_joint = TRUE), "every block failed", "farmer_fit_error")
  fails(logLik(farmer(y ~ x, data, xy, method = "wls")), "no likelihood")
  fails(read_farmer(system.file("DESCRIPTION", package = "farmer")), "not a farmer model")
  survey <- data
  survey$x[5] <- Inf
  fails(farmer(y ~ x, survey, xy), "survey, row 5: column `x`")
  survey$x[5] <- NA
  stopifnot(grepl("dropped 1 of 300", tryCatch(farmer(y ~ x, survey, xy), farmer_warning = conditionMessage)))
})

test("warnings on the pooled estimates are kept, but not raised", {
  raised <- character()
  fit <- withCallingHandlers(farmer(y ~ x, data, xy, blocks = 6), farmer_warning = function(w) {
    raised <<- c(raised, conditionMessage(w))
  })
  stopifnot(setequal(raised, fit$alerts), any(grepl("bar, fem and rem", setdiff(fit$warnings, raised))))
})

test("an interrupt ends a fit that would take hours", {
  system(paste("(sleep 1; kill -INT", Sys.getpid(), ")"), wait = FALSE)
  outcome <- tryCatch(farmer(y ~ x, data, xy, method = "rsa", steps = 1e6), interrupt = function(i) "interrupted")
  stopifnot(identical(outcome, "interrupted"))
})

finish()
