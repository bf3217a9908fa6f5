# What a model says of the rows that it was fitted to.

# The table of a verb, with a row for each of those.
of_rows <- function(object, verb, options = list(), ...) {
  input <- input_of(object)
  named_as(ask(verb, options, object, native_input(input), ...)$table, input$columns)
}

# One of its columns as a named vector, with NA for any row that na.exclude() has omitted.
by_row <- function(object, table, column) {
  stats::naresid(object$na.action, stats::setNames(table[[column]], row.names(table)))
}

fitted.farmer <- function(object, ...) {
  chkDots(...)
  by_row(object, of_rows(object, "residuals"), "fitted")
}

residuals.farmer <- function(object, type = "response", ...) {
  chkDots(...)
  type <- c("response", "pearson", "loo")[pmatch(type[1], c("response", "pearson", "loo"))]
  if (is.na(type)) {
    refuse("`type` must be \"response\", \"pearson\", or \"loo\" for residuals that are standard normal if the model is sound")
  }
  if (type == "loo") {
    return(by_row(object, of_rows(object, "leave_one_out"), "standardised"))
  }
  table <- of_rows(object, "residuals")
  if (type == "pearson" && is.null(table$pearson)) {
    refuse("this family has no Pearson residuals; use type = \"loo\"")
  }
  by_row(object, table, if (type == "pearson") "pearson" else "residual")
}

weights.farmer <- function(object, ...) {
  table <- if (fitted_model(object)$family == "binomial") of_rows(object, "residuals")
  if (!is.null(table$trials)) by_row(object, table, "trials")
}

leave_one_out <- function(object, ..., threads = NULL, progress = NULL) {
  table <- of_rows(object, "leave_one_out", list(...), threads = threads, progress = progress)
  padded(with_geometry(table, object$input$geometry[object$input$rows]), object$na.action)
}

simulate.farmer <- function(object, nsim = 1, seed = NULL, ...) {
  chkDots(...)
  if (!exists(".Random.seed", globalenv(), inherits = FALSE)) stats::runif(1)
  state <- get(".Random.seed", globalenv())
  if (!is.null(seed)) {
    before <- state
    on.exit(assign(".Random.seed", before, globalenv()))
    set.seed(seed)
    state <- structure(seed, kind = as.list(RNGkind()))
  }
  table <- of_rows(object, "replicate", list(nsim = nsim, seed = sample.int(.Machine$integer.max, 1)))
  if (startsWith(object$options$formula, "cbind(")) {
    trials <- of_rows(object, "residuals")$trials
    table[] <- lapply(table, function(events) cbind(events = events, failures = trials - events))
  }
  structure(padded(table, object$na.action), seed = state)
}

formula.farmer <- function(x, ...) {
  given <- x$input$formula
  if (!is.null(given) && !"." %in% all.vars(given)) {
    return(given)
  }
  # farmer has written out any dot.
  stats::as.formula(fitted_model(x)$formula, env = if (is.null(given)) globalenv() else environment(given))
}

terms.farmer <- function(x, ...) {
  stats::terms(formula(x), ...)
}

labels.farmer <- function(object, ...) {
  attr(terms(object), "term.labels")
}

case.names.farmer <- function(object, ...) {
  row.names(input_of(object)$columns)
}

variable.names.farmer <- function(object, ...) {
  names(coef(object))
}

# The data of a model, with a column for every name in its formula that they have.
named_data <- function(object) {
  input <- input_of(object)
  lacking <- Filter(function(name) !is_variable(name, environment(formula(object))), free_names(formula(object)))
  with_aliases(input$data, lacking, input$source, warns = FALSE)
}

model.frame.farmer <- function(formula, ...) {
  chkDots(...)
  object <- formula
  whole <- evaluated("the formula", whole_frame(plain_formula(stats::formula(object)), named_data(object)))
  frame <- chosen_rows(whole, object$input$rows)
  has_unused <- vapply(frame, function(column) is.factor(column) && !all(levels(column) %in% column), NA)
  frame[has_unused] <- lapply(frame[has_unused], droplevels)
  structure(frame, terms = attr(whole, "terms"), na.action = object$na.action)
}

model.matrix.farmer <- function(object, ...) {
  chkDots(...)
  table <- of_rows(object, "design")
  names <- names(coef(object))[seq_along(table)]
  structure(as.matrix(table), dimnames = list(row.names(table), names), assign = column_terms(object, names))
}

# The position among the terms of the one that each column belongs to.
column_terms <- function(object, names) {
  spans <- object$input$design$naming$terms
  if (is.null(spans)) spans <- ask("describe", object = object)$value$terms
  owners <- sub(":linear$", "", names)
  for (span in spans) owners[unlist(span$columns) + 1] <- span$name
  # A smooth is named without its settings.
  labels <- labels(object)
  is_smooth <- startsWith(labels, "s(")
  labels[is_smooth] <- vapply(labels[is_smooth], function(label) deparse1(str2lang(label)[1:2]), "")
  match(owners, c("(Intercept)", labels)) - 1L
}
