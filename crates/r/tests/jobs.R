# The other jobs give the command's numbers.
source("helpers/setup.R")

data <- farmer_simulate(700, tau2 = 0.3, phi = 0.4)
data$site <- rep(1:35, 20)
model <- function(data) c(as_csv(data), "--formula", "y ~ x", "--coords", "east,north")

test_with_command("simulate and variogram", {
  nested <- farmer_simulate(50, kernel = c("matern", "exponential"), sigma2 = c(1, 2), phi = c(0.1, 1), seed = 3)
  flags <- c("--n", 50, "--kernel", "matern+exponential", "--sigma2", "1,2", "--phi", "0.1,1", "--seed", 3)
  stopifnot(near(nested, command_table("simulate", flags)))
  stopifnot(near(farmer_variogram(y ~ x, data, xy, bins = 8), command_table("variogram", model(data), "--bins", 8)))
  fails(farmer_simulate(50, trials = 3), "`trials` needs family = \"binomial\"")
  fails(farmer_variogram(y ~ x, data, xy, kernel = "matern"), "no option `kernel`")
})

test_with_command("cv", {
  out <- tempfile(fileext = ".csv")
  found <- farmer_cv(y ~ x, data, xy, folds = 3, group = site)
  printed <- command("cv", model(data), "--folds", 3, "--group", "site", "--out", out)
  stopifnot(identical(capture.output(found), printed), near(found$predictions, read.csv(out)[6:9]))
  stopifnot(near(found$rmse, sqrt(mean((data$y - found$predictions$mean)^2))), rowSums(table(data$site, found$fold) > 0) == 1)
  stopifnot(identical(farmer_cv(farmer(y ~ x, data, xy), folds = 3, group = site)$crps, found$crps))

  for (formula in list(y ~ x, y ~ identity(x))) {
    tested <- farmer_cv(formula, data[1:400, ], xy, test = data[401:700, ])
    stopifnot(near(tested$predictions, predict(farmer(y ~ x, data[1:400, ], xy), data[401:700, ])))
  }
  stopifnot(near(tested$mae, command_field("mae", "cv", model(data[1:400, ]), "--test", as_csv(data[401:700, ]))))
})

test_with_command("compare", {
  small <- data[1:150, ]
  found <- farmer_compare(y ~ x, small, xy, folds = 3)
  stopifnot(near(found$table$bic[1], command_field("bic", "compare", model(small), "--folds", 3)))
  winner <- do.call(farmer, c(list(y ~ x, small, xy), found$best))
  stopifnot(near(c(logLik(winner)), found$candidates[[1]]$loglik), grepl("To fit the winner: kernel = \"", found$text))
  stopifnot(identical(farmer_compare(y ~ x, small, xy, methods = c("exact", "wls"))$table$method, c("exact", "wls")))
})

test_with_command("summarise and combine", {
  owners <- split(data, ifelse(data$east < median(data$east), "west", "east"))
  files <- tempfile(c("east", "west", "estimate"))
  first <- Map(function(rows, name, file) farmer_summarise(y ~ x, rows, xy, owner = name, out = file), owners, names(owners), files[1:2])
  pooled <- farmer_combine(first, out = files[3])
  stopifnot(startsWith(capture.output(summary(pooled)), command("combine", files[1:2]))[1:10], !pooled$settled)
  while (!pooled$settled) {
    pooled <- farmer_combine(Map(function(rows, name) farmer_summarise(data = rows, owner = name, estimate = pooled), owners, names(owners)))
  }
  stopifnot(pooled$fit$recommended == "common", abs(coef(pooled)[["x"]] - 1) < 0.2)
  fails(predict(pooled, data), "no model to ask")

  fit <- farmer(y ~ x, data, xy, blocks = 4)
  stopifnot(near(coef(farmer_combine(fit), estimate = "fem"), coef(fit, estimate = "fem")))
})

test_with_command("the report, the plots, and the rows of a model from a file", {
  fit <- farmer(y ~ s(x), data, xy)
  files <- tempfile(c("model", "ours", "theirs", "figures"))
  write_farmer(fit, files[1])
  farmer_report(fit, files[2], exceeds = 1, figures = files[4])
  command("report", files[1], "--exceeds", 1, "--out", files[3])
  stopifnot(identical(readLines(files[2]), readLines(files[3])), "smooth-1.svg" %in% dir(files[4]))

  fails(residuals(read_farmer(files[1])), "read_farmer(file, data)")
  stopifnot(identical(leave_one_out(read_farmer(files[1], data)), leave_one_out(fit)))
  fails(leave_one_out(read_farmer(files[1], data[-1, ])), "not at the model's locations")

  panels <- 0
  setHook("plot.new", function() panels <<- panels + 1)
  pdf(NULL)
  plot(fit)
  stopifnot(panels == 6, par("mfrow") == 1)
  plot(fit, "smooths", main = "Depth")
  plot(farmer_variogram(y ~ x, data, xy))
  invisible(dev.off())
  stopifnot(panels == 8)
  fails(plot(fit, "leverage"), "choose from variogram")
})

test("long work shows its progress", is_possible = .Platform$OS.type == "unix", {
  system(paste("(sleep 2; kill -INT", Sys.getpid(), ")"), wait = FALSE)
  endless <- function() farmer(y ~ x, data, xy, method = "rsa", steps = 1e6, progress = TRUE)
  shown <- capture.output(tryCatch(endless(), interrupt = function(i) NULL), type = "message")
  stopifnot(any(grepl("\\] +[0-9]+%, 1 s", shown)))
})

finish()
