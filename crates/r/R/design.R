# Formulas that R evaluates itself. farmer is then given a plain column for each of R's coefficients, and keeps only
# the smooths and the random effects to code.
#
# A *design* has the `formula` that farmer fits, the `terms` of the ordinary coefficients with their `levels` and
# `contrasts`, the `columns` that hold those, `recipes` for the response and the other inputs, `patterns` of the inputs
# that are logical or of times, and the `naming` under which the fit is shown.

# From the `terms` of the whole formula, and the `rows` that are to be fitted. The columns that are `taken` keep
# their values.
learn_design <- function(terms, data, rows, contrasts, taken) {
  environment <- with_known_functions(environment(terms))
  variables <- as.list(attr(terms, "variables"))[-1]
  labels <- attr(terms, "term.labels")
  of_effects <- vapply(labels, function(label) any(vapply(variables[attr(terms, "factors")[, label] > 0], is_effect, NA)), NA)
  if (any(of_effects & attr(terms, "order") > 1)) {
    refuse("a smooth or a random effect cannot be in an interaction; cross splines instead, as in ns(x, 4) * g")
  }

  recipes <- list()
  hand_over <- function(input) {
    if (is_native(call("~", quote(.response), call("I", input)), c(data, .response = 0), environment)) {
      return(input)
    }
    name <- if (is.name(input)) as.character(input) else deparse1(input)
    recipes[[name]] <<- recipe(stats::makepredictcall(eval(input, data, environment), input), environment)
    as.name(name)
  }
  effect <- function(label) {
    own <- map_inputs(str2lang(label), hand_over)
    if (is_call_to(own, "s")) own else call("(", own)
  }
  offset <- function(variable) call("offset", hand_over(variable[[2]]))
  others <- c(lapply(labels[of_effects], effect), lapply(variables[attr(terms, "offset")], offset))
  response <- learn_response(variables[[1]], data, environment)

  has_intercept <- attr(terms, "intercept") == 1
  fixed <- stats::reformulate(c("1", labels[!of_effects]), intercept = has_intercept, env = environment)
  design <- learn_coding(fixed, data, rows, contrasts, c(response$names, taken))
  taken <- c(taken, names(recipes), names(response$recipes), unlist(lapply(c(response$expression, others), free_names)))
  design$columns <- free_column_names(design$names[design$assign > 0], data, taken)
  right <- c(as.double(has_intercept), lapply(design$columns, as.name), others)
  design$formula <- call("~", response$expression, Reduce(function(a, b) call("+", a, b), right))
  design$recipes <- recipes
  design$response <- response$recipes
  inputs <- data[intersect(free_names(terms[[3]]), names(data))]
  design$patterns <- lapply(Filter(function(column) is_time(column) || is.logical(column), inputs), function(column) column[0])
  design$naming <- naming(terms, design)
  design
}

# The response as farmer is to read it, with the recipes of any columns in that.
learn_response <- function(response, data, environment) {
  if (is_native(call("~", response, 1), data, environment)) {
    return(list(expression = response, names = free_names(response)))
  }
  parts <- if (NCOL(eval(response, data, environment)) == 2) {
    lapply(c(1, 2), function(j) bquote(.(response)[, .(j)]))
  } else {
    list(response)
  }
  names(parts) <- vapply(parts, function(part) if (is.name(part)) as.character(part) else deparse1(part), "")
  symbols <- unname(lapply(names(parts), as.name))
  list(
    expression = if (length(parts) == 2) as.call(c(quote(cbind), symbols)) else symbols[[1]],
    names = intersect(free_names(response), names(data)),
    recipes = lapply(parts, recipe, environment)
  )
}

# The levels and the contrasts of a one-sided formula, from those of some `rows` that lack none of the `required`.
learn_coding <- function(fixed, data, rows, contrasts, required) {
  frame <- in_days(whole_frame(fixed, data))
  terms <- attr(frame, "terms")
  required <- data[stats::na.omit(match_columns(required, data))]
  is_complete <- rep(TRUE, nrow(data))
  for (column in c(frame, required)) {
    is_complete <- is_complete & stats::complete.cases(column)
  }
  frame <- frame[rows[is_complete[rows]], , drop = FALSE]
  for (name in names(frame)[vapply(frame, is.factor, NA)]) {
    if (all(levels(frame[[name]]) %in% frame[[name]])) next
    if (!is.null(attr(frame[[name]], "contrasts"))) {
      refuse("`", name, "` has contrasts for a level that no row has; drop that with droplevels(), and set them again")
    }
    frame[[name]] <- droplevels(frame[[name]])
  }
  matrix <- stats::model.matrix(terms, frame, contrasts)
  list(
    terms = terms, levels = stats::.getXlevels(terms, frame), contrasts = attr(matrix, "contrasts"),
    names = colnames(matrix), assign = attr(matrix, "assign")
  )
}

# A model frame with every row of the data.
whole_frame <- function(formula, data) {
  frame <- stats::model.frame(formula, data, na.action = stats::na.pass)
  if (length(frame) > 0 && NROW(frame[[1]]) != nrow(data)) {
    refuse("`", names(frame)[1], "` has ", NROW(frame[[1]]), " values for ", nrow(data), " rows; make it a column of the data")
  }
  frame
}

# A model frame whose times are days, as they are where farmer evaluates the formula.
in_days <- function(frame) {
  for (name in names(Filter(is_time, frame))) frame[[name]] <- plain_column(frame[[name]])
  frame
}

# Names for the columns of a design. Each is its coefficient's, unless that would displace another column.
free_column_names <- function(names, data, taken) {
  is_itself <- names %in% names(Filter(function(column) NCOL(column) == 1 && is.numeric(column), data))
  clashes <- (names %in% c(taken, names(data)) & !is_itself) | duplicated(names)
  names[clashes] <- utils::tail(make.unique(c(taken, names(data), names, names[clashes])), sum(clashes))
  names
}

naming <- function(terms, design) {
  labels <- c("(Intercept)", attr(design$terms, "term.labels"))
  span <- function(k) list(name = labels[k + 1], columns = as.list(which(design$assign == k) - 1))
  list(formula = deparse1(stats::formula(terms)), names = as.list(design$names), terms = lapply(unique(design$assign), span))
}

# The data with the columns of a design. A level that it did not see is an error, unless the row is to be `blanked`.
with_design <- function(data, design, source, blanked = FALSE) {
  inputs <- c(free_names(design$terms), unlist(lapply(design$recipes, function(own) free_names(own$expression))))
  inputs <- Filter(function(name) !is_variable(name, environment(design$terms)), inputs)
  known <- with_aliases(data, inputs, source)
  for (name in intersect(names(design$patterns), names(known))) {
    known[[name]] <- evaluated(paste0("`", name, "` in ", source), of_same_type(known[[name]], design$patterns[[name]]))
  }
  known <- with_recipes(known, design$recipes, source)
  data[names(design$recipes)] <- known[names(design$recipes)]

  frame <- evaluated(paste("the formula in", source), in_days(whole_frame(design$terms, known)))
  for (name in names(design$levels)) {
    values <- as.character(frame[[name]])
    frame[[name]] <- factor(values, design$levels[[name]], exclude = NULL)
    unseen <- which(!is.na(values) & is.na(frame[[name]]) & !blanked)
    if (length(unseen) > 0) {
      refuse(
        source, ", row ", unseen[1], ": `", name, "` has the level \"", values[unseen[1]], "\", which the fit did not see; ",
        "its levels are ", paste(design$levels[[name]], collapse = ", ")
      )
    }
  }
  matrix <- evaluated(paste("the formula in", source), stats::model.matrix(design$terms, frame, design$contrasts))
  if (!identical(colnames(matrix), design$names)) {
    refuse(source, " has a covariate of another type than the fit had; convert it")
  }
  data[design$columns] <- lapply(which(design$assign > 0), function(j) unname(matrix[, j]))
  data
}
