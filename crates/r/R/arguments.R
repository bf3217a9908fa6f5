# Arguments that name columns: in quotes, without them, or as arithmetic.
#
# An *argument* is what was written, with a function that evaluates it. A *recipe* is an expression that makes a
# column, with the environment in which it looks for what the data lack.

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

# The options of a `job` from its `arguments`, with the recipes of any columns that they compute.
read_options <- function(job, arguments, data, caller) {
  of_columns <- c("coords", column_keywords(job))
  options <- list()
  recipes <- list()
  for (k in seq_along(arguments)) {
    name <- chartr(".", "_", names(arguments)[k])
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

  # It is the values themselves.
  columns <- if (NCOL(value) > 1) as.list(as.data.frame(value)) else list(value)
  label <- if (is.language(expression)) deparse1(expression) else option
  names(columns) <- if (length(columns) == 1) label else if (is.null(colnames(value))) {
    paste0(label, seq_along(columns))
  } else {
    colnames(value)
  }
  list(names = names(columns), recipes = lapply(columns, recipe, baseenv()))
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
  label <- function(own) if (is.name(own) || is.character(own)) as.character(own) else deparse1(own)
  labels <- vapply(expressions, label, "", USE.NAMES = FALSE)
  # A name that nothing has is left for the compiled code to match, or to refuse.
  is_computed <- function(own) {
    is.call(own) || (is.name(own) && !label(own) %in% names(data) && is_variable(label(own), environment))
  }
  recipes <- stats::setNames(lapply(expressions, recipe, environment), labels)
  list(names = labels, recipes = recipes[vapply(expressions, is_computed, NA)])
}

recipe <- function(expression, environment) {
  list(expression = expression, environment = environment)
}

# The data with the column of each recipe. One that it has is kept, unless it has all that this is made from.
with_recipes <- function(data, recipes, source) {
  for (name in names(recipes)) {
    inputs <- free_names(recipes[[name]]$expression)
    if (name %in% names(data) && !(length(inputs) > 0 && all(inputs %in% names(data)))) {
      next
    }
    value <- evaluated(name, eval(recipes[[name]]$expression, data, recipes[[name]]$environment))
    if (!NROW(value) %in% c(1, nrow(data))) {
      refuse("`", name, "` has ", NROW(value), " values, but ", source, " has ", nrow(data), " rows; make it a column")
    }
    data[[name]] <- if (NROW(value) == 1) rep(value, nrow(data)) else value
  }
  data
}

# The value of some code, whose error is one of the input.
evaluated <- function(what, code) {
  tryCatch(code, error = function(error) {
    if (inherits(error, "farmer_error")) stop(error)
    refuse("cannot evaluate ", what, ": ", conditionMessage(error))
  })
}
