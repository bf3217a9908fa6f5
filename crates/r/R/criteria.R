# Likelihoods, and the criteria that compare models.

logLik.farmer <- function(object, REML = NULL, ...) {
  chkDots(...)
  if (isTRUE(REML) && !is_restricted(object)) {
    refuse("this fit did not maximise a restricted likelihood; fit it with correction = \"mean\"")
  }
  if (isFALSE(REML)) {
    return(ordinary_likelihood(object))
  }
  fit <- object$fit
  value <- fit$estimates[[fit$recommended]][["loglik"]]
  if (is.null(value)) {
    refuse("the ", fit$recommended, " estimate has no likelihood")
  }
  # Any surfaces of the sill and the nugget are integrated out.
  value <- value - sum(fit$model$nonstationary$cost, fit$model$presence$nonstationary$cost)
  structure(value, df = max(length(fit$names), fit$criteria$parameters), nobs = fit$n, class = "logLik")
}

AIC.farmer <- function(object, ..., k = 2) {
  criteria(list(object, ...), substitute(list(object, ...)), "AIC", function(loglik) AIC(loglik, k = k))
}

BIC.farmer <- function(object, ...) {
  criteria(list(object, ...), substitute(list(object, ...)), "BIC", BIC)
}

deviance.farmer <- function(object, ...) {
  -2 * c(ordinary_likelihood(object))
}

# drop1() and step() compare formulas by this, so it is of a fit by maximum likelihood.
extractAIC.farmer <- function(fit, scale = 0, k = 2, ...) {
  loglik <- logLik(by_maximum_likelihood(fit))
  c(attr(loglik, "df"), AIC(loglik, k = k))
}

# The same model, fitted again if its likelihood is a restricted one.
by_maximum_likelihood <- function(object) {
  if (!is_restricted(object)) {
    return(object)
  }
  input <- input_of(object)
  input$options[c("correction", "posterior", "prior", "posterior_draws")] <- list("none", NULL, NULL, NULL)
  fit_input(input)
}

# The criterion of one fit, or a table for several, which the `call` names.
criteria <- function(fits, call, name, criterion) {
  if (length(fits) == 1) {
    return(criterion(logLik(fits[[1]])))
  }
  if (length(unique(lapply(fits, nobs))) > 1) {
    warn("the models were not all fitted to the same number of rows")
  }
  trends <- lapply(fits, function(fit) if (is_restricted(fit)) sort(names(coef(fit))))
  is_comparable <- length(unique(trends)) == 1
  likelihoods <- lapply(fits, if (is_comparable) logLik else ordinary_likelihood)
  if (!is_comparable) {
    warn("restricted likelihoods cannot compare formulas, so these are of the ordinary ones, as in summary()")
  }
  table <- data.frame(df = sapply(likelihoods, attr, "df"), value = sapply(likelihoods, criterion))
  dimnames(table) <- list(make.unique(as.character(call[-1])), c("df", name))
  table
}

is_restricted <- function(fit) {
  if (!inherits(fit, "farmer")) {
    return(FALSE)
  }
  # A model that an earlier farmer saved has no criteria.
  if (is.null(fit$fit$criteria)) isTRUE(fit$fit$model["correction"] != "none") else fit$fit$criteria$restricted
}

ordinary_likelihood <- function(fit) {
  loglik <- logLik(fit)
  if (is_restricted(fit)) {
    if (is.null(fit$fit$criteria)) {
      refuse("restricted likelihoods cannot compare formulas; fit the models again with correction = \"none\"")
    }
    loglik[1] <- fit$fit$criteria$loglik
  }
  loglik
}
