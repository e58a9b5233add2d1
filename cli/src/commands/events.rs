//! `djauthctl events`.

use djauth_client::api::operations::Events;

use crate::context::Context;
use crate::failure::{Answer, Outcome};
use crate::output::{counted, line, note};
use crate::time;

/// Marks the switch from recent signals to new ones.
const LISTENING: &str = "listening";

#[derive(clap::Args)]
pub struct Args {
    /// Go on to print each new signal
    #[arg(long, short)]
    follow: bool,
    /// Skip the recent signals
    #[arg(long, requires = "follow")]
    no_recent: bool,
}

pub fn run(context: &Context, args: &Args) -> Outcome {
    let mut client = context.connect_for_long_work()?;
    if args.follow {
        client.set_timeout(None);
    }
    let call = Events::new().follow(args.follow).recent(!args.no_recent);
    for event in client.stream(&call).map_err(|error| context.failure(error))? {
        let event = event.map_err(|error| context.failure(error))?;
        if event.missed > 0 {
            let missed = counted(event.missed, "signal");
            note(&format!("warning: missed {missed} by reading too slowly; see syslog"));
        }
        if event.signal != LISTENING {
            context.out.show(&event, |e| line(&format!("{} {}", time::shown(&e.time), e.line)))?;
        } else if args.follow {
            note("Waiting for new signals.");
        }
        if context.out.is_closed() {
            break;
        }
    }
    Ok(Answer::Yes)
}
