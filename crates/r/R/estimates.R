# What a fitted model shows of itself.

tidy_reply <- function(object, ...) {
  check_model(object)
  unwrap(.Call(wrap__tidy, object$json, keywords(list(...))))
}

estimates <- function(object, ...) {
  do.call(rbind, lapply(tidy_reply(object, ...)$rows, list2DF))
}

# The rows of the coefficients, or with `all` those of every estimated parameter.
parameters <- function(object, all, ...) {
  table <- estimates(object, ...)
  table[table$kind == "coefficient" | (all & table$kind == "covariance"), ]
}

coef.farmer <- function(object, all = FALSE, ..., complete = TRUE) {
  table <- parameters(object, all, ...)
  stats::setNames(table$estimate, table$term)
}

vcov.farmer <- function(object, all = FALSE, estimate = NULL, ..., complete = TRUE) {
  chkDots(...)
  terms <- parameters(object, all, estimate = estimate)$term
  covariance <- do.call(rbind, tidy_reply(object, estimate = estimate)$covariance)
  structure(covariance[seq_along(terms), seq_along(terms), drop = FALSE], dimnames = list(terms, terms))
}

confint.farmer <- function(object, parm, level = 0.95, all = !missing(parm), ...) {
  table <- parameters(object, all, level = level, ...)
  ends <- paste(format(50 * c(1 - level, 1 + level), trim = TRUE, scientific = FALSE, digits = 3), "%")
  intervals <- matrix(c(table$lower, table$upper), ncol = 2, dimnames = list(table$term, ends))
  if (missing(parm)) {
    return(intervals)
  }
  if (!base::all(parm %in% if (is.character(parm)) table$term else seq_along(table$term))) {
    refuse("`parm` must be among ", paste(table$term, collapse = ", "))
  }
  intervals[parm, , drop = FALSE]
}

nobs.farmer <- function(object, ...) {
  object$fit$n
}

df.residual.farmer <- function(object, ...) {
  terms <- Filter(function(term) term$kind != "fixed", object$fit$terms)
  # The line of a smooth is among both the coefficients and its degrees of freedom.
  lines <- sum(endsWith(names(coef(object)), "):linear"))
  nobs(object) - length(coef(object)) + lines - sum(vapply(terms, function(term) term$edf, 0))
}

sigma.farmer <- function(object, ...) {
  value <- ask("describe", object = object)$value$sigma
  if (is.na(value)) {
    refuse("the rows of this model have no one standard deviation; see estimates(object, scale = \"natural\")")
  }
  value
}

# The warnings to show. An object that was saved without alerts shows them all.
alerts <- function(object) {
  if (is.null(object$alerts)) object$warnings else object$alerts
}

print.farmer <- function(x, ...) {
  cat(x$brief)
  count <- length(alerts(x))
  if (count > 0) {
    cat("\n", count, ngettext(count, " warning", " warnings"), ": see summary()\n", sep = "")
  }
  invisible(x)
}

summary.farmer <- function(object, ...) {
  table <- estimates(object)
  coefficients <- as.matrix(table[table$kind == "coefficient", c("estimate", "se", "lower", "upper")])
  rownames(coefficients) <- table$term[table$kind == "coefficient"]
  structure(
    list(coefficients = coefficients, estimates = table, text = object$text, warnings = alerts(object)),
    class = "summary.farmer"
  )
}

print.summary.farmer <- function(x, ...) {
  cat(x$text)
  if (length(x$warnings) > 0) {
    cat("\nWarnings\n")
    writeLines(strwrap(x$warnings, indent = 2, exdent = 4))
  }
  invisible(x)
}
