# Tests of the terms of one model, and of one model against another.

anova.farmer <- function(object, ..., type = c("sequential", "marginal"), test = "Chisq") {
  if (!test %in% c("Chisq", "LRT")) {
    refuse("farmer's tests are chi-squared ones; leave out `test`")
  }
  if (...length() == 0) {
    return(test_terms(object, match.arg(type)))
  }
  labels <- vapply(as.list(substitute(list(object, ...)))[-1], function(own) if (is.language(own)) deparse1(own) else "model", "")
  test_models(list(object, ...), make.unique(labels))
}

test_terms <- function(object, type) {
  fitted_model(object)
  terms <- ask("tests", list(sequential = type == "sequential"), object, naming = object$input$design$naming)$value
  field <- function(name, kind = 0) vapply(terms, function(term) term[[name]], kind)
  table <- data.frame(field("edf"), field("df"), field("statistic"), field("p_value"), row.names = field("name", ""))
  names(table) <- c("edf", "Df", "Chisq", "Pr(>Chisq)")
  has_effects <- any(field("kind", "") != "fixed")
  heading <- c(
    paste("Wald tests of each term, given", if (type == "sequential") "those before it" else "all the others"),
    if (has_effects) "Any smooth is tested given all the others, and a random effect is not tested", ""
  )
  structure(if (has_effects) table else table[-1], heading = heading, class = c("anova", "data.frame"))
}

test_models <- function(models, labels) {
  lapply(models, fitted_model)
  response <- function(model) sub(" ~ .*", "", model$fit$model$formula)
  differ <- function(kinds) length(unique(kinds)) > 1
  if (differ(lapply(models, nobs)) || differ(lapply(models, response)) || differ(Filter(length, lapply(models, sorted_responses)))) {
    refuse("the models were not all fitted to the same rows and response; drop the rows that any of them lacks")
  }
  trends <- lapply(models, function(model) if (is_restricted(model)) sort(names(coef(model))))
  is_refitted <- differ(trends)
  likelihoods <- lapply(if (is_refitted) lapply(models, by_maximum_likelihood) else models, logLik)

  df <- vapply(likelihoods, attr, 0, "df")
  value <- vapply(likelihoods, c, 0)
  gained <- c(NA, diff(df))
  ratio <- ifelse(gained == 0, NA, pmax(0, 2 * sign(gained) * c(NA, diff(value))))
  table <- data.frame(
    npar = df, AIC = vapply(likelihoods, AIC, 0), BIC = vapply(likelihoods, BIC, 0), logLik = value,
    Chisq = ratio, Df = abs(gained), "Pr(>Chisq)" = stats::pchisq(ratio, abs(gained), lower.tail = FALSE),
    row.names = labels, check.names = FALSE
  )
  heading <- c(
    "Likelihood ratio tests, each of a model against the one before it. One must be a special case of the other",
    if (is_refitted) "Restricted likelihoods cannot compare formulas, so they were fitted again by maximum likelihood",
    paste0(labels, ": ", vapply(models, function(model) model$fit$model$formula, "")), ""
  )
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

# The values of the columns in a model's response, if it holds its rows.
sorted_responses <- function(model) {
  columns <- model$input$columns
  read <- stats::na.omit(match_columns(all.vars(formula(model)[[2]]), columns))
  unname(lapply(columns[read], function(column) sort(as.vector(column))))
}
