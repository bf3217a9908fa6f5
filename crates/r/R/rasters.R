# The rasters of terra, in and out.

# Each raster, a path or one layer, under the name of its covariate.
named_rasters <- function(rasters) {
  if (inherits(rasters, "SpatRaster")) {
    need_package("terra", "a SpatRaster")
    return(stats::setNames(terra::as.list(rasters), names(rasters)))
  }
  labels <- if (is.null(names(rasters))) character(length(rasters)) else names(rasters)
  name_one <- function(raster, label) {
    if (nzchar(label)) {
      stats::setNames(list(raster), label)
    } else if (inherits(raster, "SpatRaster")) {
      named_rasters(raster)
    } else if (is.character(raster) && length(raster) == 1 && grepl("=", raster)) {
      stats::setNames(list(sub("^[^=]*=", "", raster)), trimws(sub("=.*", "", raster)))
    } else {
      refuse("`raster` needs the name of each covariate, as in raster = list(elevation = dem)")
    }
  }
  do.call(c, unname(Map(name_one, as.list(rasters), labels)))
}

# The `option` as the command has it, and the layout and the cells of each raster that is `lent` in place of a file.
lend <- function(rasters) {
  rasters <- named_rasters(rasters)
  if (length(rasters) == 0) {
    return(list())
  }
  is_file <- vapply(rasters, function(own) is.character(own) && length(own) == 1, NA)
  files <- paste0("the raster `", names(rasters), "`")
  files[is_file] <- path.expand(as.character(unlist(rasters[is_file])))
  list(option = as.list(paste0(names(rasters), "=", files)), lent = Map(native_raster, rasters[!is_file], files[!is_file]))
}

native_raster <- function(raster, name) {
  if (!inherits(raster, "SpatRaster")) {
    refuse(name, " must be a SpatRaster or the path of a file, not ", class(raster)[1])
  }
  need_package("terra", "a SpatRaster")
  if (terra::nlyr(raster) != 1) {
    refuse(name, " has ", terra::nlyr(raster), " layers; choose one with [[1]]")
  }
  size <- terra::res(raster)
  classes <- if (terra::is.factor(raster)) stats::na.omit(terra::levels(raster)[[1]])
  layout <- list(
    name = enc2utf8(name),
    shape = c(terra::ncol(raster), terra::nrow(raster)),
    placement = list(c(terra::xmin(raster), size[1], 0), c(terra::ymax(raster), 0, -size[2])),
    crs = if (nzchar(terra::crs(raster))) terra::crs(raster),
    classes = unname(Map(list, as.double(classes[[1]]), enc2utf8(as.character(classes[[2]]))))
  )
  list(layout = layout, cells = as.double(terra::values(raster, mat = FALSE)))
}

# A layer for each of some `bands`, whose cells lie as a `layout` says.
as_raster <- function(layout, bands) {
  across <- layout$placement[[1]]
  down <- layout$placement[[2]]
  if (across[3] != 0 || down[2] != 0) {
    refuse("terra cannot hold a raster that is rotated; write the map to a GeoTIFF with `out`")
  }
  x <- across[1] + c(0, layout$shape[1] * across[2])
  y <- down[1] + c(0, layout$shape[2] * down[3])
  map <- terra::rast(
    ncols = layout$shape[1], nrows = layout$shape[2], nlyrs = length(bands), extent = terra::ext(c(sort(x), sort(y))),
    crs = if (is.character(layout$crs)) layout$crs else "", vals = unlist(bands, use.names = FALSE), names = names(bands)
  )
  # terra's cells run east and south.
  if (across[2] < 0) map <- terra::flip(map, "horizontal")
  if (down[3] > 0) map <- terra::flip(map, "vertical")
  map
}
