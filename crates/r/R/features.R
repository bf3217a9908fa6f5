# The points and the polygons of sf and terra, in and out.

# Features as sf has them, and anything else as it is.
as_features <- function(data) {
  if (inherits(data, "SpatVector")) {
    need_package("sf", "a SpatVector")
    return(sf::st_as_sf(data))
  }
  if (inherits(data, c("sf", "sfc"))) {
    need_package("sf", "a geometry")
  }
  if (inherits(data, "sfc")) sf::st_sf(geometry = data) else data
}

geometry_of <- function(data) {
  if (inherits(data, "sf")) sf::st_geometry(data)
}

# The definition of a geometry's reference system, or NULL.
system_of <- function(geometry) {
  if (!is.na(sf::st_crs(geometry))) sf::st_crs(geometry)$wkt
}

are_points <- function(geometry) {
  inherits(geometry, "sfc_POINT") || all(sf::st_is(geometry, "POINT") | sf::st_is_empty(geometry))
}

# The two coordinates of each point, in any other `system`.
coordinates_of <- function(geometry, source, system = NULL) {
  if (!are_points(geometry)) {
    row <- which(!sf::st_is(geometry, "POINT") & !sf::st_is_empty(geometry))[1]
    kind <- sf::st_geometry_type(geometry[row])
    refuse(source, ", row ", row, ": a ", kind, " is not a point; use sf::st_centroid()")
  }
  places <- matrix(NA_real_, length(geometry), 2)
  is_placed <- if (inherits(geometry, "sfc_POINT")) rep(TRUE, length(geometry)) else !sf::st_is_empty(geometry)
  if (any(is_placed)) {
    points <- if (all(is_placed)) geometry else geometry[is_placed]
    if (!is.null(system) && !is.na(sf::st_crs(points))) {
      points <- sf::st_transform(points, system)
    }
    places[is_placed, ] <- sf::st_coordinates(points)[, 1:2]
  }
  list(places[, 1], places[, 2])
}

# What the coordinates of a geometry are called, beside the columns of some data.
axes_for <- function(geometry, data, coordinates) {
  axes <- if (isTRUE(sf::st_is_longlat(geometry))) c("lon", "lat") else c("east", "north")
  is_free <- function(k) !axes[k] %in% names(data) || identical(data[[axes[k]]], coordinates[[k]])
  if (is_free(1) && is_free(2)) axes else paste0("site_", axes)
}

# Targets with the coordinates of their `geometry`, under the `axes` and in the `system` of a model. Columns of those
# names count first if either system is unknown, or if the geometry is not of points.
with_coordinates <- function(data, geometry, axes, system, source, lonlat = FALSE) {
  if (is.null(geometry) || length(axes) < 2) {
    return(data)
  }
  is_sure <- !is.null(system) && !is.null(system_of(geometry)) && are_points(geometry)
  if (!is_sure && !anyNA(match_columns(axes[1:2], data))) {
    return(data)
  }
  if (is.null(system) && !lonlat && isTRUE(sf::st_is_longlat(geometry))) {
    refuse(source, " is in degrees but the model is not; convert it with sf::st_transform()")
  }
  data[axes[1:2]] <- coordinates_of(geometry, source, if (is.null(system) && lonlat) "EPSG:4326" else system)
  data
}

# A table with a geometry if there is one, of the same package as some `original`.
with_geometry <- function(table, geometry, original = NULL) {
  if (is.null(geometry)) {
    return(table)
  }
  table$geometry <- geometry
  features <- sf::st_as_sf(table, sf_column_name = "geometry")
  if (inherits(original, "SpatVector")) terra::vect(features) else features
}

# Polygons as the compiled code reads them.
native_polygons <- function(over) {
  if (!inherits(over, "sf")) {
    refuse("`over` must be polygons of sf or terra, or the path of a file, not ", class(over)[1])
  }
  geometry <- sf::st_geometry(over)
  shapes <- unclass(sf::st_as_binary(geometry))
  native_data(plain_frame(over, "over"), "the polygons", system_of(geometry), shapes = shapes)
}

# The table of totals in a `reply`, with the labels and the shapes of the polygons that it is `over`.
with_regions <- function(reply, over, label, original) {
  table <- reply$table
  features <- reply$value$features
  rows <- reply$value$rows + 1
  first <- which(!duplicated(features))
  if (!is.null(label)) {
    table[[1]] <- over[[match_columns(label, over)]][first[rows]]
  }
  geometry <- sf::st_geometry(over)
  shapes <- lapply(first, function(k) {
    parts <- which(features == features[k])
    if (length(parts) == 1) geometry[[k]] else sf::st_union(geometry[parts])[[1]]
  })
  with_geometry(table, sf::st_sfc(shapes[rows], crs = sf::st_crs(geometry)), original)
}
