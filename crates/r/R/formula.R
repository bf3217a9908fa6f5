# Who evaluates a formula. farmer does if it can, since the command and Python can then predict from the model too.
# Otherwise R does, in design.R.

# Whether a variable of a formula is a smooth or a random effect.
is_effect <- function(variable) {
  is_call_to(variable, c("s", "|", "||"))
}

# A formula, unless it is text that only farmer can read.
as_formula <- function(formula, caller) {
  if (inherits(formula, "formula")) {
    return(stats::formula(formula))
  }
  parsed <- if (is.character(formula) && length(formula) == 1) tryCatch(str2lang(formula), error = identity) else formula
  if (is_call_to(parsed, "~")) stats::as.formula(parsed, env = caller) else formula
}

# The same expression with the value of each setting of a smooth, as in s(x, k = knots).
with_settings <- function(expression, environment) {
  if (!is.call(expression)) {
    return(expression)
  }
  for (k in seq_along(expression)[-1]) {
    is_setting <- is_call_to(expression, "s") && k > 2 && isTRUE(nzchar(names(expression)[k]))
    if (is_setting && length(free_names(expression[[k]])) > 0) {
      value <- evaluated(deparse1(expression), eval(expression[[k]], environment))
      expression[[k]] <- if (is.numeric(value)) as.double(value) else value
    } else if (is.call(expression[[k]])) {
      expression[[k]] <- with_settings(expression[[k]], environment)
    }
  }
  expression
}

# The data with the caller's variables that a formula reads. They come after columns of the same name, and before
# those of a like name.
with_variables <- function(data, formula) {
  for (name in setdiff(free_names(formula), names(data))) {
    value <- if (is_variable(name, environment(formula))) get(name, environment(formula))
    if (is.atomic(value) && !is.null(value) && NROW(value) == nrow(data)) {
      data[[name]] <- value
    }
  }
  data
}

# farmer's own objection to a formula, or NULL.
objection_to <- function(formula) {
  options <- list(formula = deparse1(formula), coords = "coordinate")
  tryCatch({
    ask("columns", options)
    NULL
  }, farmer_input_error = conditionMessage)
}

# Whether farmer would read a formula as R does, but for its contrasts.
is_native <- function(formula, data, environment) {
  lacking <- setdiff(free_names(formula), c(names(data), "."))
  # One that nothing has is left for farmer to refuse, with a list of the columns.
  is_elsewhere <- function(name) {
    is_constant <- is.na(match_columns(name, data)) && !is.function(get0(name, environment, ifnotfound = c))
    is_variable(name, environment) || is_constant
  }
  is_matrix <- vapply(data[intersect(free_names(formula), names(data))], NCOL, 0) > 1
  !any(vapply(lacking, is_elsewhere, NA)) && !any(is_matrix) && !calls_own_function(formula, environment) &&
    is.null(objection_to(formula))
}

# Whether R would code a factor of some `terms` otherwise than by a column for each level but the first.
has_contrasts <- function(terms, data) {
  variables <- as.list(attr(terms, "variables"))[-1]
  is_used <- if (length(attr(terms, "factors"))) rowSums(attr(terms, "factors")) > 0 else FALSE
  variables <- Filter(Negate(is_effect), variables[is_used])
  columns <- data[stats::na.omit(match_columns(unique(unlist(lapply(variables, free_names))), data))]
  usual <- unname(getOption("contrasts", c("contr.treatment", "contr.poly")))
  is_own <- function(column) !is.null(attr(column, "contrasts")) || (is.ordered(column) && usual[2] != "contr.treatment")
  is_categorical <- function(column) is.factor(column) || is.character(column) || is.logical(column)
  makers <- c("factor", "C", "<", "<=", ">", ">=", "==", "!=", "!")
  has_factor <- any(vapply(columns, is_categorical, NA)) || any(makers %in% unlist(lapply(variables, all.names)))
  any(vapply(columns, is_own, NA)) || (has_factor && usual[1] != "contr.treatment")
}

# A recipe that makes a binomial response of a factor as glm() does: its first level is a failure.
binary_response <- function(formula, input) {
  response <- formula[[2]]
  column <- if (is.name(response)) input$data[[as.character(response)]]
  if (!is.factor(column) || !is.null(input$options[["trials"]])) {
    return(list())
  }
  failure <- levels(droplevels(column[input$rows]))[1]
  stats::setNames(list(recipe(call("!=", response, failure), baseenv())), as.character(response))
}

# The environment of a formula, with the functions that farmer knows and that the user may not have attached.
with_known_functions <- function(environment) {
  known <- list(ns = splines::ns, bs = splines::bs, elogit = function(y, n) log((y + 0.5) / (n - y + 0.5)))
  is_lacking <- !vapply(names(known), exists, NA, envir = environment, mode = "function")
  list2env(known[is_lacking], parent = environment)
}

# The expressions that a smooth or a random effect reads in each row, changed by a function.
map_inputs <- function(effect, change) {
  if (is_call_to(effect, "s")) {
    effect[[2]] <- change(effect[[2]])
    return(effect)
  }
  descend <- function(part) {
    if (is_call_to(part, c("|", "||", "+", "-", "/", ":", "("))) {
      as.call(c(part[[1]], lapply(as.list(part)[-1], descend)))
    } else if (is.language(part)) change(part) else part
  }
  descend(effect)
}

# The same formula with what each smooth reads in its place, and likewise or else nothing for each random effect.
plain_formula <- function(formula, random = TRUE) {
  replace <- function(part) {
    if (is_effect(part)) {
      inputs <- list(if (attr(stats::terms(formula), "intercept") == 1) 1 else 0)
      map_inputs(part, function(input) inputs[[length(inputs) + 1]] <<- input)
      if (random || is_call_to(part, "s")) Reduce(function(a, b) call("+", a, b), inputs[-1]) else inputs[[1]]
    } else if (is_call_to(part, c("+", "-", "("))) {
      as.call(c(part[[1]], lapply(as.list(part)[-1], replace)))
    } else {
      part
    }
  }
  formula[[3]] <- replace(formula[[3]])
  environment(formula) <- with_known_functions(environment(formula))
  formula
}
