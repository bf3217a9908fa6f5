# Arguments that name columns: in quotes, without them, or as arithmetic.
#
# An *argument* is what was written, with a function that evaluates it.

argument <- function(expression, read, frame) {
  force(read)
  list(expression = expression, value = function() eval(read, frame))
}

# One of a function's own, from its `frame`, or NULL if it is missing.
named_argument <- function(name, frame) {
  symbol <- as.name(name)
  if (!eval(call("missing", symbol), frame)) argument(eval(call("substitute", symbol), frame), symbol, frame)
}

# Those in its `...`.
dot_arguments <- function(frame) {
  expressions <- as.list(eval(quote(substitute(list(...))), frame))[-1]
  check_named(expressions)
  Map(function(expression, k) argument(expression, call("...elt", k), frame), expressions, seq_along(expressions))
}

# The options of a job that name columns.
column_keywords <- function(job) {
  unlist(lapply(.Call(wrap__keywords_of, job), function(own) if (startsWith(own$kind, "column")) own$name))
}

# What takes the place of those arguments of lm() and glm() that farmer lacks.
IN_PLACE_OF <- c(
  weights = "give a binomial response's `trials`, or the known `error_sd` of a Gaussian one",
  offset = "put it in the formula, as in cases ~ x + offset(log(exposure))"
)

# The options of a `job` from its `arguments`, with the recipes of any columns that they compute.
read_options <- function(job, arguments, data, caller) {
  of_columns <- c("coords", column_keywords(job))
  options <- list()
  recipes <- list()
  for (k in seq_along(arguments)) {
    name <- chartr(".", "_", names(arguments)[k])
    if (job != "predict" && name %in% names(IN_PLACE_OF)) {
      refuse("there is no `", name, "`; ", IN_PLACE_OF[[name]])
    }
    if (name %in% of_columns) {
      found <- read_columns(name, arguments[[k]], data, caller)
      options <- c(options, stats::setNames(list(found$names), name))
      recipes[names(found$recipes)] <- found$recipes
    } else {
      options <- c(options, stats::setNames(list(arguments[[k]]$value()), name))
    }
  }
  list(options = options, recipes = recipes)
}

# The `names` of the columns that an argument means, and `recipes` for those that the data lack.
read_columns <- function(option, argument, data, caller) {
  expression <- argument$expression
  is_column <- is.name(expression) && as.character(expression) %in% names(data)
  value <- tryCatch(suppressWarnings(argument$value()), error = identity)
  if (inherits(value, "formula")) {
    return(as_columns(operands(value[[length(value)]], "+"), data, environment(value)))
  }
  if (are_names(value, data, is_column)) {
    return(list(names = value))
  }
  if (is_call_to(expression, c("c", "cbind", "list"))) {
    return(as_columns(as.list(expression)[-1], data, caller))
  }
  if (is_column || is.function(value) || inherits(value, "error") || any(free_names(expression) %in% names(data))) {
    return(as_columns(list(expression), data, caller))
  }
  if (is_own_column(expression, data, caller)) {
    return(list(names = as.character(expression[[3]])))
  }
  as_values(value, if (is.language(expression)) deparse1(expression) else option, data)
}

# Whether an expression is as d$x, and the data have that very column.
is_own_column <- function(expression, data, environment) {
  is_call_to(expression, "$") && as.character(expression[[3]]) %in% names(data) &&
    identical(tryCatch(eval(expression, environment), error = identity), data[[as.character(expression[[3]])]])
}

# Columns that are given as a vector, a matrix or a table. None takes the place of another of the data's.
as_values <- function(value, label, data) {
  columns <- if (is.data.frame(value) || (is.matrix(value) && ncol(value) > 1)) as.list(as.data.frame(value)) else list(value)
  names(columns) <- if (length(columns) == 1) label else if (is.null(colnames(value))) {
    paste0(label, seq_along(columns))
  } else {
    colnames(value)
  }
  is_there <- vapply(names(columns), function(name) identical(as.vector(columns[[name]]), as.vector(data[[name]])), NA)
  names(columns)[!is_there] <- utils::tail(make.unique(c(names(data), names(columns)[!is_there])), sum(!is_there))
  list(names = names(columns), recipes = lapply(columns[!is_there], recipe, baseenv()))
}

# Whether a value names columns. That of a variable which is called like a column counts only if it names real ones.
are_names <- function(value, data, is_called_like_column) {
  if (is.null(value)) {
    return(!is_called_like_column)
  }
  if (is.list(value) && !is.object(value) && all(vapply(value, is.character, NA))) {
    value <- unlist(value)
  }
  if (!is.character(value)) {
    return(FALSE)
  }
  is_short <- length(value) <= 3 || length(value) < nrow(data)
  is_short && (!is_called_like_column || !anyNA(match_columns(unlist(strsplit(value, ",")), data)))
}

as_columns <- function(expressions, data, environment) {
  expressions <- lapply(expressions, function(own) if (is_own_column(own, data, environment)) own[[3]] else own)
  label <- function(own) if (is.name(own) || is.character(own)) as.character(own) else deparse1(own)
  labels <- vapply(expressions, label, "", USE.NAMES = FALSE)
  # A name that nothing has is left for the compiled code to match, or to refuse.
  is_computed <- function(own) {
    is.call(own) || (is.name(own) && !label(own) %in% names(data) && is_variable(label(own), environment))
  }
  recipes <- stats::setNames(lapply(expressions, recipe, environment), labels)
  list(names = labels, recipes = recipes[vapply(expressions, is_computed, NA)])
}

# The value of some code, whose error is one of the input.
evaluated <- function(what, code) {
  tryCatch(code, error = function(error) {
    if (inherits(error, "farmer_error")) stop(error)
    refuse("cannot evaluate ", what, ": ", conditionMessage(error))
  })
}
