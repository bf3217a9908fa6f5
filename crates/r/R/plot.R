# Drawing the panels that the compiled code works out.

COLOURS <- c(point = "#2b6cb0", line = "#dd6b20", band = "#cfdded", level = "#666666")

plot.farmer <- function(x, which = NULL, raster = NULL, ...) {
  fitted_model(x)
  if (is.numeric(which)) {
    refuse("`which` must name the plots, as in which = c(\"variogram\", \"map\", \"residuals\", \"smooths\")")
  }
  charts <- ask("charts", list(which = as.list(which), raster = raster), x)$value
  # A page that the user has divided stays so.
  if (length(charts) > 1 && all(graphics::par("mfrow") == 1)) {
    before <- graphics::par(mfrow = grDevices::n2mfrow(length(charts), asp = 4 / 3), mar = c(4, 4, 3, 4), cex.main = 1)
    on.exit(graphics::par(before))
  }
  for (chart in charts) {
    draw_chart(chart, ...)
  }
  invisible(x)
}

draw_chart <- function(chart, ...) {
  image <- chart$image
  extent <- if (is.null(image)) {
    list(range(chart$points[[1]], chart$line[[1]]), range(chart$points[[2]], chart$line[[2]], chart$band, chart$levels))
  } else {
    image$bounds
  }
  frame <- list(
    x = extent[[1]], y = extent[[2]], type = "n", main = chart$title, xlab = chart$labels[1], ylab = chart$labels[2],
    asp = if (is.null(image)) NA else image$aspect
  )
  do.call(graphics::plot, utils::modifyList(frame, list(...)))
  if (!is.null(image)) {
    return(draw_image(image))
  }
  along <- chart$line[[1]]
  if (length(chart$band[[1]]) > 0) {
    graphics::polygon(c(along, rev(along)), c(chart$band[[1]], rev(chart$band[[2]])), col = COLOURS[["band"]], border = NA)
  }
  graphics::abline(h = chart$levels, lty = 2, col = COLOURS[["level"]])
  size <- if (length(chart$points[[1]]) < 100) 1 else 0.4
  graphics::points(chart$points[[1]], chart$points[[2]], pch = 16, cex = size, col = COLOURS[["point"]])
  graphics::lines(along, chart$line[[2]], lwd = 2, col = COLOURS[["line"]])
}

draw_image <- function(image) {
  palette <- grDevices::hcl.colors(64)
  ends <- range(image$cells, na.rm = TRUE)
  shades <- palette[findInterval(image$cells, seq(ends[1], ends[2], length.out = 65), all.inside = TRUE)]
  cells <- grDevices::as.raster(matrix(shades, image$shape[2], byrow = TRUE))
  x <- image$bounds[[1]]
  y <- image$bounds[[2]]
  graphics::rasterImage(cells, x[1], y[1], x[2], y[2], interpolate = FALSE)

  # The key stands in the right margin.
  box <- graphics::par("usr")
  left <- box[2] + graphics::xinch(0.05)
  right <- left + graphics::xinch(0.1)
  graphics::rasterImage(grDevices::as.raster(matrix(rev(palette))), left, box[3], right, box[4], xpd = NA)
  ticks <- Filter(function(tick) tick >= ends[1] && tick <= ends[2], pretty(ends))
  heights <- box[3] + (box[4] - box[3]) * (ticks - ends[1]) / max(diff(ends), .Machine$double.xmin)
  if (length(ticks) > 0) graphics::text(right, heights, format(ticks), pos = 4, offset = 0.2, cex = 0.8, xpd = NA)
}
