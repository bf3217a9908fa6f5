//! The `farmer` command: arguments in, text and files out.

mod arguments;
mod combine;
mod compare;
mod cv;
mod fit;
mod manual;
mod options;
mod output;
mod predict;
mod progress;
mod report;
mod simulate;
mod summarise;
mod variogram;

use std::ffi::OsString;
use std::io;

use clap::{CommandFactory, Parser, Subcommand};

/// Geostatistics for data too large for the textbook likelihood.
#[derive(Debug, Parser)]
#[command(name = "farmer", version, max_term_width = 100)]
#[command(after_help = "Example:
  farmer fit stations.csv --formula 'rain ~ 1' --coords lon,lat --lonlat --out rain.farmer --report rain.html
  farmer predict rain.farmer --grid 400x300 --out rain.tif")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// The number of threads [default: all cores]. It does not change any result
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Fit a spatial model, and print its estimates
    #[command(after_help = "Examples:
  farmer fit stations.csv --formula 'rain ~ altitude' --coords lon,lat --lonlat --out rain.farmer
  farmer fit soil.csv --formula 'log(zinc) ~ 1' --coords x,y --kernel matern --smoothness estimate --json
  farmer fit survey.xlsx --formula 'positive ~ 1' --coords x,y --family binomial --trials tested --report survey.html")]
    Fit(fit::Fit),
    /// Predict from a saved model, at the sites of a file or on a map, or sum over regions
    #[command(after_help = "Examples:
  farmer predict rain.farmer --at towns.csv --exceeds 300
  farmer predict zinc.farmer --grid 400x300 --target signal --out zinc.tif
  farmer predict zinc.farmer --raster elevation=dem.tif --over districts.gpkg --label name")]
    Predict(predict::Predict),
    /// Show a saved model as a page, with maps and checks of its fit
    #[command(
        after_help = "Example:\n  farmer report malaria.farmer --out malaria.html --exceeds 0.2 --figures figures"
    )]
    Report(report::Report),
    /// Score a model's predictions of held-out data
    #[command(after_help = "Examples:
  farmer cv soil.csv --formula 'zinc ~ 1' --coords x,y --folds 10 --spatial
  farmer cv train.csv --formula 'zinc ~ 1' --coords x,y --test test.csv --json")]
    Cv(cv::Cv),
    /// Rank covariance models by likelihood and by spatial cross-validation, or set estimators side
    /// by side
    #[command(after_help = "Examples:
  farmer compare soil.csv --formula 'zinc ~ 1' --coords x,y
  farmer compare soil.csv --formula 'zinc ~ 1' --coords x,y --methods farmer,block-cl,taper")]
    Compare(compare::Compare),
    /// Print the empirical variogram of the least-squares residuals
    #[command(
        after_help = "Example:\n  farmer variogram soil.csv --formula 'zinc ~ 1' --coords x,y --max-distance 1500"
    )]
    Variogram(variogram::Variogram),
    /// Turn one owner's data into a summary for `combine`, which holds no row
    #[command(after_help = "Examples:
  farmer summarise north.csv --formula 'zinc ~ 1' --coords x,y --out north.json
  farmer summarise north.csv --estimate estimate.json --out north.json")]
    Summarise(summarise::Summarise),
    /// Pool block summaries made anywhere, or those of several owners
    #[command(after_help = "Examples:
  farmer combine north.json south.json --out estimate.json
  farmer fit soil.csv --formula 'zinc ~ 1' --coords x,y --json > blocks.json
  farmer combine blocks.json --lambda free")]
    Combine(combine::Combine),
    /// Simulate a data set with a known truth
    #[command(
        after_help = "Example:\n  farmer simulate --n 100000 --kernel matern --smoothness 1 --phi 0.3 --out data.csv"
    )]
    Simulate(simulate::Simulate),
    /// Print a script that completes farmer's options in a shell
    #[command(after_help = "Example:\n  source <(farmer completions bash)")]
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    #[command(after_help = "Example:\n  farmer man | man -l -")]
    Man,
}

fn run(cli: Cli) -> anyhow::Result<()> {
    let threads = cli.threads.map_or(0, usize::from);
    rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global()?;
    match cli.command {
        Command::Fit(command) => command.run(),
        Command::Predict(command) => command.run(),
        Command::Report(command) => command.run(),
        Command::Completions { shell } => manual::completions(Cli::command(), shell),
        Command::Man => manual::man(Cli::command()),
        Command::Cv(command) => command.run(),
        Command::Compare(command) => command.run(),
        Command::Variogram(command) => command.run(),
        Command::Summarise(command) => command.run(),
        Command::Combine(command) => command.run(),
        Command::Simulate(command) => command.run(),
    }
}

/// Work that is too large is refused by an estimate of its memory. Under `ulimit`, an allocation that
/// fails in spite of that prints its size and aborts, which is turned into the status of a refusal.
fn exit_if_memory_runs_out() {
    #[cfg(unix)]
    if farmer_system::has_address_limit() {
        let always = std::sync::Arc::new(true.into());
        // Without the handler the abort stands, which is no reason to stop.
        let _ = signal_hook::flag::register_conditional_shutdown(
            signal_hook::consts::SIGABRT,
            2,
            always,
        );
    }
}

/// Runs the command, and returns its exit status. It takes over the process, and so is the last thing that
/// a program does.
#[doc(hidden)]
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let usual = std::panic::take_hook();
    // A decoder's panic on a damaged file comes back as an ordinary error.
    std::panic::set_hook(Box::new(move |about| {
        if std::thread::current().name() != Some(farmer::table::DECODER_THREAD) {
            usual(about);
        }
    }));
    exit_if_memory_runs_out();
    let Err(error) = run(Cli::parse_from(arguments)) else { return 0 };
    if error
        .downcast_ref::<io::Error>()
        .is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
    {
        return 0;
    }
    output::complain("error", &format!("{error:#}"));
    if matches!(error.downcast_ref(), Some(farmer::Error::NoFit(_))) { 1 } else { 2 }
}
