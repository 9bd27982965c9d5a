//! `depc sweep`

use super::present::ViewFlags;
use super::run::JobFlags;
use super::session::{Outcome, Session};

const EXAMPLES: &str = "\
Examples:
  depc sweep plant.dep --over q=1%,5%,10% --over n=3..7
  depc sweep loop.dep --over 'interval=1 month .. 1 year step 1 month' -o table.csv";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A top-level parameter and its values, as a list or range; may be repeated
    #[arg(long, value_name = "NAME=VALUES", required = true, help_heading = "Model")]
    over: Vec<String>,
    #[command(flatten)]
    common: JobFlags,
}

pub(super) fn run(args: &Args, session: &Session) -> Outcome {
    args.common.run(&args.over, false, ViewFlags::default(), None, session)
}
