# The methods of broom and emmeans, which are registered only if those packages are loaded.

tidy.farmer <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, all = FALSE, ...) {
  found <- parameters(x, all, level = conf.level, scale = "natural", ...)
  is_coefficient <- found$kind == "coefficient"
  table <- data.frame(
    term = found$term, estimate = found$estimate, std.error = found$se,
    statistic = ifelse(is_coefficient, found$estimate / found$se, NA), p.value = found$p_value,
    conf.low = found$lower, conf.high = found$upper
  )
  if (exponentiate) {
    scaled <- c("estimate", "conf.low", "conf.high")
    table[is_coefficient, scaled] <- exp(table[is_coefficient, scaled])
  }
  if (conf.int) table else table[1:5]
}

glance.farmer <- function(x, ...) {
  known <- function(code) tryCatch(c(code), farmer_input_error = function(error) NA_real_)
  converged <- x$fit$estimates[[x$fit$recommended]][["converged"]]
  data.frame(
    sigma = known(sigma(x)), logLik = known(logLik(x)), AIC = known(AIC(x)), BIC = known(BIC(x)),
    df.residual = df.residual(x), nobs = nobs(x), converged = if (is.null(converged)) NA else converged
  )
}

augment.farmer <- function(x, newdata = NULL, se_fit = FALSE, interval = "none", conf.level = 0.95,
                           type.predict = "response", ...) {
  chkDots(...)
  if (is.null(newdata)) {
    if (se_fit || interval != "none" || type.predict != "response") {
      refuse("`se_fit`, `interval` and `type.predict` are for predictions; give the rows as `newdata`")
    }
    input <- input_of(x)
    rows <- of_rows(x, "residuals")
    left_out <- of_rows(x, "leave_one_out")
    table <- chosen_rows(input$data, input$rows)
    table[c(".fitted", ".resid", ".loo", ".std.resid")] <- c(rows[c("fitted", "residual")], left_out[c("mean", "standardised")])
    return(with_geometry(table, input$geometry[input$rows]))
  }
  found <- predict(x, newdata, type = type.predict, se.fit = se_fit, interval = interval, level = conf.level)
  fit <- unname(as.matrix(if (se_fit) found$fit else found))
  for (j in seq_len(ncol(fit))) {
    newdata[[c(".fitted", ".lower", ".upper")[j]]] <- fit[, j]
  }
  if (se_fit) newdata$.se.fit <- unname(found$se.fit)
  newdata
}

# Marginal means are of the trend: with any smooths, and without the field and the random effects.
recover_data.farmer <- function(object, data = NULL, params = "pi", ...) {
  terms <- stats::delete.response(stats::terms(plain_formula(formula(object), random = FALSE)))
  call <- call("farmer", formula = formula(object))
  if (!is.null(data)) {
    return(emmeans::recover_data(call, terms, na.action = NULL, data = data, params = params, ...))
  }
  data <- chosen_rows(named_data(object), object$input$rows)
  constants <- union(params, setdiff(all.vars(terms), names(data)))
  emmeans::recover_data(call, terms, na.action = NULL, data = data, params = constants, frame = model.frame(object), ...)
}

emm_basis.farmer <- function(object, trms, xlev, grid, ...) {
  if (isTRUE(object$options$hurdle)) {
    refuse("a hurdle has two linear predictors; fit presence and the positive values apart, or use predict()")
  }
  # A random slope adds nothing to a mean, so any value will do for its variable.
  absent <- setdiff(free_names(formula(object)[[3]]), c(names(grid), groups_of(formula(object))))
  grid[intersect(absent, names(named_data(object)))] <- 0
  # emmeans strips times of their class, and so of their units.
  times <- Filter(is_time, named_data(object))
  for (name in intersect(names(times), names(Filter(is.numeric, grid)))) {
    attributes(grid[[name]]) <- attributes(times[[name]][0])
  }
  if (!is.null(object$input$design)) {
    grid <- with_design(grid, object$input$design, "the reference grid")
  }
  reply <- ask("design", list(extended = TRUE), object, native_data(grid, "the reference grid"))
  coefficients <- reply$value$coefficients
  list(
    X = unname(as.matrix(reply$table)), bhat = coefficients, nbasis = matrix(NA),
    V = matrix(reply$value$covariance, length(coefficients)), dffun = function(k, dfargs) Inf, dfargs = list(),
    misc = emmeans::.std.link.labels(family(object), list())
  )
}

# The variables that only group the random effects of a formula.
groups_of <- function(formula) {
  variables <- as.list(attr(stats::terms(formula), "variables"))[-1]
  unlist(lapply(Filter(function(own) is_call_to(own, c("|", "||")), variables), function(own) free_names(own[[3]])))
}
