# The targets of a prediction.
#
# A *request* has the `options`, any `sites` as a data frame with their `source` and any `geometry`, and any polygons
# that it is `over`.

# The recipes of the columns that place a target.
recipes_for_targets <- function(object) {
  recipes <- object$input$recipes
  recipes[names(recipes) %in% c(object$options$coords, object$options$time)]
}

# A plain data frame with the model's coordinates.
place_targets <- function(object, data, source) {
  axes <- if (is.null(object$input$axes)) object$options$coords else object$input$axes
  system <- if (is.null(object$input$system)) object$fit$crs else object$input$system
  recipes <- recipes_for_targets(object)
  sites <- plain_frame(data, "newdata")
  if (!all(axes[1:2] %in% names(recipes)) || !is.null(object$input$axes)) {
    sites <- with_coordinates(sites, geometry_of(data), axes, system, source, object$options$lonlat)
  }
  with_learnt_recipes(sites, recipes, source)
}

# From the `frame` of predict() or its like.
read_request <- function(object, frame, caller) {
  arguments <- dot_arguments(frame)
  given <- named_argument("newdata", frame)
  request <- list(source = data_name(given$expression), original = frame$newdata)
  data <- as_features(request$original)
  layers <- NULL
  if (inherits(data, "SpatRaster")) {
    layers <- named_rasters(data)
  } else if (!is.null(data)) {
    request$sites <- place_targets(object, data, request$source)
    request$geometry <- geometry_of(data)
  }

  over <- if (!is.null(arguments[["over"]])) arguments[["over"]]$value()
  if (!is.null(over) && !is.character(over)) {
    request$over <- as_features(over)
    request$polygons <- native_polygons(request$over)
    request$original <- over
    arguments[["over"]] <- NULL
  }
  is_label <- seq_along(arguments) %in% which(names(arguments) == "label")
  found <- read_options("predict", arguments[!is_label], if (is.null(request$sites)) data.frame() else request$sites, caller)
  labelled <- read_options("predict", arguments[is_label], if (is.null(request$over)) data.frame() else request$over, caller)
  request$options <- c(found$options, labelled$options)
  if (!is.null(request$sites)) {
    request$sites <- with_recipes(request$sites, found$recipes, request$source)
  }
  if (length(layers) > 0) {
    request$options$raster <- c(layers_in_use(layers, object, request$options), named_rasters(request$options[["raster"]]))
  }
  if (has_cells(request)) check_cells_have(names(found$recipes), request$options)
  check_scale(object, request)
  request
}

# R works nothing out for cells, so each of some columns must be a raster's.
check_cells_have <- function(columns, options) {
  lacking <- setdiff(columns, c(names(named_rasters(options[["raster"]])), names(options[["set"]]), "cell_area"))
  if (length(lacking) > 0) {
    refuse(
      "`", lacking[1], "` is not the name of a raster or `cell_area`; for cells, name one as in ",
      "raster = list(elevation = dem, people = census), weight = people"
    )
  }
}

# farmer cannot undo what R has done to a response.
check_scale <- function(object, request) {
  is_function <- function(own) is.call(own$expression) && !is_call_to(own$expression, c("$", "[[", "["))
  response <- names(Filter(is_function, object$input$design$response))
  remedy <- "fit a function of one column and numbers, such as log(y + 1)"
  if (length(response) > 0 && identical(request$options[["scale"]], "response")) {
    refuse("R has worked out `", response, "`, which farmer cannot undo; leave out `scale`, or ", remedy)
  }
  if (length(response) > 0 && is_regional(request)) {
    warn(paste0("the means and the totals are of ", response, "; to have that undone, ", remedy))
  }
}

# A stack of rasters may have more layers than a model reads. If it reads none, the first gives the cells.
layers_in_use <- function(layers, object, options) {
  used <- names(layers) %in% match_columns(c(all.vars(formula(object)), options[["by"]], options[["weight"]]), layers)
  layers[if (any(used)) used else 1]
}

has_cells <- function(request) {
  is.null(request$sites) && (length(request$options[["grid"]]) > 0 || length(request$options[["raster"]]) > 0)
}

is_regional <- function(request) {
  length(request$options[["by"]]) > 0 || !is.null(request$options[["over"]]) || !is.null(request$over)
}

# A request for a model whose formula R evaluates, with a site for each target and the columns of the design. That of a
# map gains the `layout` of its cells.
with_design_targets <- function(request, object, is_map = FALSE) {
  supplies <- intersect(c("raster", "set", "grid", "bounds", "time", "epsg"), names(Filter(length, request$options)))
  if (length(supplies) > 0) {
    if (!is.null(request$options[["crs"]])) {
      refuse("beside this formula, give the targets and the polygons their system with sf, in place of `crs`")
    }
    sites <- request$sites
    reply <- ask(
      "targets", request$options, object, if (!is.null(sites)) native_data(sites, request$source), request$polygons,
      is_map = is_map
    )
    is_set <- names(reply$table) %in% names(request$options[["set"]]) & vapply(reply$table, is.factor, NA)
    reply$table[is_set] <- lapply(reply$table[is_set], as.character)
    request$sites <- reply$table
    if (is.null(sites)) {
      request$source <- "the cells"
    } else {
      request$sites <- sites[rep_len(seq_len(nrow(sites)), nrow(reply$table)), , drop = FALSE]
      request$sites[names(reply$table)] <- reply$table
    }
    request$layout <- reply$value
    request$options[supplies] <- NULL
  }
  coded <- function() with_design(request$sites, object$input$design, request$source, blanked = "raster" %in% supplies)
  # A component reads only some of the covariates, or none.
  is_part <- !is.null(request$options[["component"]])
  request$sites <- if (is_part) tryCatch(coded(), farmer_input_error = function(error) request$sites) else coded()
  request
}
