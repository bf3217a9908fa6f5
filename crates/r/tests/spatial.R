# sf and terra, in and out.
source("helpers/setup.R")

example <- function(name) system.file("extdata", name, package = "farmer")
both <- c("sf", "terra")
if (all(vapply(both, requireNamespace, NA, quietly = TRUE))) {
  plots <- sf::st_read(example("plots.gpkg"), quiet = TRUE)
  districts <- sf::st_read(example("districts.geojson"), quiet = TRUE)
  paths <- list(elevation = example("elevation.tif"), cover = example("cover.tif"))
  rasters <- lapply(paths, terra::rast)
  fit <- suppressWarnings(farmer(log(carbon) ~ elevation + cover, plots, raster = rasters))
}
numbers <- function(table) as.data.frame(table)[c("mean", "sd", "lower", "upper")]

test("points give the coordinates and the system, which a file remembers", needs = both, {
  plain <- data.frame(sf::st_coordinates(plots), carbon = plots$carbon)
  own <- farmer(carbon ~ north, plots)
  stopifnot(near(coef(own, all = TRUE), coef(farmer(carbon ~ Y, plain, c(X, Y)), all = TRUE)), own$fit$crs == "EPSG:32633")
  stopifnot(identical(coef(farmer(carbon ~ north, terra::vect(plots))), coef(own)))

  degrees <- sf::st_transform(plots[1:5, ], 4326)
  path <- tempfile()
  write_farmer(own, path)
  for (model in list(own, read_farmer(path))) {
    found <- predict(model, degrees)
    stopifnot(near(numbers(found), numbers(predict(own, plots[1:5, ]))), identical(sf::st_geometry(found), sf::st_geometry(degrees)))
  }
  stopifnot(inherits(predict(own, terra::vect(degrees)), "SpatVector"), inherits(leave_one_out(own), "sf"))
  stopifnot(farmer(carbon ~ 1, sf::st_transform(plots, 4326))$fit$lonlat)

  in_km <- farmer(carbon ~ north, plots, ~ I(east / 1000) + I(north / 1000))
  stopifnot(near(numbers(predict(in_km, degrees)), numbers(predict(own, degrees)), 1e-5))
  fails(farmer(carbon ~ 1, sf::st_buffer(plots, 1)), "row 1: a POLYGON is not a point")
  fails(predict(farmer(carbon ~ 1, plain, c(X, Y)), degrees), "in degrees but the model is not")
})

test("rasters in memory are read as their files are", needs = both, {
  stopifnot(near(coef(fit, all = TRUE), coef(update(fit, raster = paths), all = TRUE)), "coverforest" %in% names(coef(fit)))
  path <- tempfile(fileext = ".tif")
  map <- predict(fit, raster = rasters)
  predict(fit, raster = paths, out = path)
  stopifnot(terra::compareGeom(map, rasters$elevation), near(terra::values(map), terra::values(terra::rast(path)), 1e-6))
  stopifnot(identical(names(map), c("mean", "sd", "lower", "upper")), near(predict(fit)$mean, predict(fit, plots, raster = paths)$mean))

  height <- farmer(carbon ~ elevation, plots, raster = paths["elevation"])
  stack <- c(rasters$elevation * 0, rasters$elevation)
  names(stack) <- c("spare", "elevation")
  stopifnot(near(terra::values(predict(height, stack)), terra::values(predict(height, raster = paths["elevation"]))))
  grid <- predict_raster(height, grid = c(4, 3), set = list(elevation = 500))
  stopifnot(near(terra::as.data.frame(grid, xy = TRUE), predict(height, grid = c(4, 3), set = list(elevation = 500))))
  fails(predict(height, raster = list(elevation = stack)), "has 2 layers")
})

test("a formula that R evaluates gives the same map and the same totals", needs = both, {
  own <- farmer(log(carbon) ~ identity(elevation) + cover, plots, raster = rasters, contrasts = list(cover = "contr.sum"))
  stopifnot(own$fit$crs == "EPSG:32633", near(fitted(own), fitted(fit), 1e-5))
  for (ask in list(
    function(model) terra::values(predict_raster(model, raster = rasters, over = districts)),
    function(model) terra::values(terra::rast(predict(model, raster = rasters, out = tempfile(fileext = ".tif")))),
    function(model) sf::st_drop_geometry(predict(model, raster = rasters, over = districts, label = name, weight = cell_area)),
    function(model) predict(model, grid = c(5, 4), set = list(elevation = 400, cover = "forest")),
    function(model) predict(model, plots, raster = rasters[1], set = list(cover = c("forest", "grass")), by = cover),
    function(model) farmer_cv(model, test = plots[1:50, ], raster = rasters)$crps
  )) {
    stopifnot(near(ask(own), ask(fit), 1e-4))
  }
  for (weight in alist(rasters$elevation, cell_area / 1e4, 100)) {
    fails(eval(bquote(predict(fit, raster = rasters, over = districts, weight = .(weight)))), "weight = people")
  }
})

test("totals keep the labels and the shapes of their regions", needs = both, {
  districts$half <- factor(c("west", "east", "east", "east"))
  parts <- predict(fit, raster = rasters, over = districts)
  halves <- predict(fit, raster = rasters, over = districts, label = half)
  stopifnot(identical(halves$half, districts$half[1:2]), near(halves$total, c(parts$total[1], sum(parts$total[-1]))))
  stopifnot(near(sum(sf::st_area(halves)), sum(sf::st_area(districts)), 1e-3), sf::st_crs(halves) == sf::st_crs(districts))
  stopifnot(near(predict(fit, raster = rasters, over = example("districts.geojson"))$total, parts$total))

  plots$day <- as.Date("2024-05-01") + seq_len(nrow(plots)) %% 2
  stopifnot(identical(predict(fit, plots, raster = rasters, by = day)$day, sort(unique(plots$day))))
})

clone <- Sys.getenv("FARMER_SOURCE")
test_with_command("the manual's scripts run as they are printed, with the command's numbers", both, nzchar(clone), code = {
  page <- readLines(file.path(clone, "docs", "r.md"))
  fences <- matrix(grep("^```", page), 2)
  code <- unlist(Map(function(first, last) if (page[first] == "```r") page[(first + 1):(last - 1)], fences[1, ], fences[2, ]))
  before <- setwd(tempdir())
  file.symlink(file.path(clone, "examples"), ".")
  pdf(NULL)
  script <- new.env()
  capture.output(eval(parse(text = code), script))
  dev.off()

  rasters <- paste0("--raster=", names(paths), "=", paths)
  model <- c(example("plots.gpkg"), "--formula", "log(carbon) ~ elevation + cover", rasters)
  winner <- sub(".* --coords [^ ]+", "", tail(command("compare", model), 1))
  model <- c(model[1:3], strsplit(trimws(winner), " ")[[1]])
  printed <- command("fit", model, "--out", "theirs.farmer")
  stopifnot(identical(capture.output(summary(script$fit))[seq_along(printed)], printed))
  stopifnot(near(script$scores$crps, command_field("crps", "cv", model, "--spatial")))
  regions <- c("theirs.farmer", rasters, "--over", example("districts.geojson"), "--scale", "response")
  command("predict", regions, "--out", "theirs.tif")
  stopifnot(near(terra::values(script$map), terra::values(terra::rast("theirs.tif")), 1e-6))
  stopifnot(near(sf::st_drop_geometry(script$totals), command_table("predict", regions, "--label", "name", "--weight", "cell_area")))
  setwd(before)
})

finish()
