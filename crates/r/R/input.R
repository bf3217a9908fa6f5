# From the arguments of farmer() and its like to what the compiled code is given.
#
# An *input* has the `options`, the `source` of its `data`, the `rows` of those that are used, and their `columns` with
# all that R has computed. It keeps the `recipes` and any `design`, to treat new data alike, and any `geometry` with
# the names of its `axes` and its `system`.

# From the `frame` of a function that does a `job`.
read_input <- function(job, frame, caller) {
  formula <- as_formula(frame$formula, caller)
  input <- read_data(frame, formula)
  arguments <- c(Filter(length, list(coords = named_argument("coords", frame))), dot_arguments(frame))
  input <- locate(input, job, arguments, caller)
  if (!is.null(frame$family)) {
    input$options <- family_options(frame$family, input$options)
  }
  input <- with_rasters(input)
  input$rows <- read_subset(named_argument("subset", frame), input, if (is.language(formula)) environment(formula) else caller)
  input <- read_formula(input, formula, frame$contrasts)

  is_given <- !is.null(named_argument("na.action", frame))
  # Rows that are dropped by default get farmer's own warning.
  action <- if (is_given) frame$na.action else getOption("na.action")
  if (is_given || !identical(action, "na.omit")) with_na_action(input, action) else input
}

read_data <- function(frame, formula) {
  given <- named_argument("data", frame)
  if (is.null(given)) {
    if (!inherits(formula, "formula") || length(formula) != 3) refuse("`data` must be a data frame")
    count <- NROW(evaluated("the response", eval(formula[[2]], environment(formula))))
    return(list(source = "the data", data = data.frame(row.names = seq_len(count))))
  }
  data <- given$value()
  data <- as_features(if (inherits(data, "SpatRaster")) terra::as.points(data) else data)
  list(source = data_name(given$expression), data = plain_frame(data, "data"), geometry = geometry_of(data))
}

# Reads the options, and gives the data the columns that those name.
locate <- function(input, job, arguments, caller) {
  geometry <- input$geometry
  if (is.null(arguments$coords) && is.null(geometry)) {
    refuse("`coords` must name the columns of coordinates, as in coords = c(\"east\", \"north\")")
  }
  if (!is.null(geometry) && (is.null(arguments$coords) || are_points(geometry))) {
    coordinates <- coordinates_of(geometry, input$source)
    input$axes <- axes_for(geometry, input$data, coordinates)
    input$system <- system_of(geometry)
    added <- setdiff(input$axes, names(input$data))
    input$data[input$axes] <- coordinates
  }

  found <- read_options(job, arguments, input$data, caller)
  options <- found$options
  if (is.null(options$coords)) {
    options$coords <- input$axes
  }
  input$data <- with_recipes(input$data, found$recipes, input$source)
  input$recipes <- lapply(found$recipes, learn_recipe, input$data)
  if (!is.null(input$axes)) {
    read <- c(options$coords, unlist(lapply(found$recipes, function(own) free_names(own$expression))))
    if (identical(options$coords[1:2], input$axes)) {
      input$crs <- input$system
      if (is.null(options$lonlat) && isTRUE(sf::st_is_longlat(geometry))) options$lonlat <- TRUE
    } else if (!any(input$axes %in% read)) {
      # The user has named other columns, so the points play no part.
      input$data[added] <- NULL
      input[c("axes", "system")] <- NULL
    }
  }
  input$options <- options
  input
}

# The values of an input's rasters at the sites of some data.
sample_rasters <- function(input, data, source) {
  placing <- input$options[intersect(c("coords", "lonlat", "crs", "raster"), names(input$options))]
  ask("sample", placing, data = native_data(data, source, input$crs), warns = FALSE)
}

with_rasters <- function(input) {
  if (length(input$options[["raster"]]) > 0) {
    input$sampled <- sample_rasters(input, input$data, input$source)[c("table", "warnings", "value")]
    input$data[names(input$sampled$table)] <- input$sampled$table
  }
  input
}

read_subset <- function(given, input, environment) {
  all <- seq_len(nrow(input$data))
  if (is.null(given)) {
    return(all)
  }
  is_of_data <- any(free_names(given$expression) %in% names(input$data))
  chosen <- evaluated("`subset`", if (is_of_data) eval(given$expression, input$data, environment) else given$value())
  if (is.logical(chosen) && !length(chosen) %in% c(1, length(all))) {
    refuse("`subset` has ", length(chosen), " values, but ", input$source, " has ", length(all), " rows")
  }
  rows <- if (is.null(chosen)) all else if (is.character(chosen)) match(chosen, row.names(input$data)) else all[chosen]
  rows[!is.na(rows)]
}

# The columns that the options name.
option_columns <- function(input) {
  options <- input$options[intersect(names(input$options), c("coords", column_keywords("fit")))]
  setdiff(ask("columns", c(list(formula = ".response ~ 1"), options[names(options) != "varying"]))$value, ".response")
}

# Settles who evaluates the formula, and makes the `columns`.
read_formula <- function(input, formula, contrasts) {
  data <- input$data
  if (inherits(formula, "formula") && length(formula) == 3) {
    formula[[3]] <- with_settings(formula[[3]], environment(formula))
    input$formula <- formula
    input$data <- with_variables(input$data, formula)
    if (identical(input$options$family, "binomial")) {
      input$recipes <- c(input$recipes, binary_response(formula, input))
    }
    data <- with_recipes(input$data, input$recipes, input$source)
    taken <- option_columns(input)
    free <- data[setdiff(names(data), match_columns(taken, data))]
    terms <- tryCatch(stats::terms(formula, data = free), error = identity)
    is_own <- inherits(terms, "error") ||
      (is.null(contrasts) && !has_contrasts(terms, data) && is_native(formula, data, environment(formula)))
    if (!is_own) {
      return(with_own_design(input, terms, data, contrasts, taken))
    }
  }
  input$options$formula <- if (is.language(formula)) deparse1(formula) else formula
  input$columns <- chosen_rows(data, input$rows)
  input
}

with_own_design <- function(input, terms, data, contrasts, taken) {
  input$formula <- stats::formula(terms)
  objection <- objection_to(input$formula)
  lacking <- Filter(function(name) !is_variable(name, environment(terms)), free_names(input$formula))
  data <- with_aliases(data, lacking, input$source)
  design <- tryCatch(learn_design(terms, data, input$rows, contrasts, taken), error = function(error) {
    if (inherits(error, "farmer_error")) stop(error)
    refuse("R cannot evaluate the formula: ", conditionMessage(error), if (!is.null(objection)) "\nNor can farmer: ", objection)
  })
  data <- with_design(with_recipes(data, design$response, input$source), design, input$source, blanked = TRUE)
  # The rasters are columns by now.
  warn(input$sampled$warnings)
  if (is.character(input$sampled$value$crs)) input$crs <- input$sampled$value$crs
  input$rasters <- input$options[["raster"]]
  input$options[["raster"]] <- NULL
  input$options$formula <- deparse1(design$formula)
  input$design <- design
  input$columns <- chosen_rows(data, input$rows)
  input
}

chosen_rows <- function(data, rows) {
  if (identical(rows, seq_len(nrow(data)))) data else data[rows, , drop = FALSE]
}

# Has a function such as na.fail() deal with the missing values in the columns that are read.
with_na_action <- function(input, action) {
  if (is.null(action)) {
    return(input)
  }
  read <- ask("columns", input$options[intersect(names(input$options), c("formula", "coords", column_keywords("fit")))])$value
  read <- if ("." %in% read) names(input$columns) else unique(stats::na.omit(match_columns(read, input$columns)))
  kept <- match.fun(action)(input$columns[read])
  positions <- match(row.names(kept), row.names(input$columns))
  input$omitted <- attr(kept, "na.action")
  input$rows <- input$rows[positions]
  input$columns <- chosen_rows(input$columns, positions)
  input$columns[read] <- kept
  input
}

# The rows of an input, as the compiled code reads them.
native_input <- function(input) {
  is_whole <- identical(input$rows, seq_len(nrow(input$data)))
  native_data(input$columns, input$source, input$crs, lines = if (!is_whole) input$rows)
}
