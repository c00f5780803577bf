use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use super::console;
use super::exit::Exit;
use super::interrupt::unless_interrupted;
use crate::Result;
use crate::sandbox::{Behaviour, DomainType, Lock, Reading, Readings, Sandbox, Settings};

/// Serve a local identity domain on loopback
///
/// The first line of output is its URL. It takes the bearer token `sandbox`, the OAuth client
/// `sandbox:sandbox`, and any signed request.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  idschema sandbox --listen 127.0.0.1:8080 --state demo.json --reading harsh"
)]
pub struct Args {
    /// A loopback address; port 0 takes any free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0", value_parser = address)]
    listen: SocketAddr,
    /// Keep the domain in FILE, not in memory
    #[arg(long, value_name = "FILE", value_parser = super::usage::file_to_write())]
    state: Option<PathBuf>,
    /// Start from the state in FILE, and keep every change in memory
    #[arg(long, value_name = "FILE", conflicts_with = "state")]
    load: Option<PathBuf>,
    /// Behave in another way that Oracle's documentation allows; may be repeated
    #[arg(long = "reading", value_name = "NAME", value_delimiter = ',')]
    readings: Vec<Reading>,
    /// Hold each reply back
    #[arg(long, value_name = "MILLISECONDS", default_value_t = 0)]
    latency: u32,
    /// Let each write take this long to show in reads
    #[arg(long, value_name = "MILLISECONDS", default_value_t = 0)]
    lag: u32,
    /// Answer 429 past the rate limits of this type of domain
    #[arg(long, value_name = "TYPE")]
    rate_limits: Option<DomainType>,
    /// Take every request to come from this user, whose own values then need allowSelfChange
    #[arg(long, value_name = "USER_ID")]
    caller: Option<String>,
    /// Refuse every write to this user, or with :ATTR to one of their attributes; may be repeated
    #[arg(long = "lock", value_name = "USER_ID[:ATTR]", value_parser = lock)]
    locks: Vec<Lock>,
}

fn lock(text: &str) -> Result<Lock, &'static str> {
    let (user_id, attribute) = match text.split_once(':') {
        Some((user_id, attribute)) => (user_id, Some(attribute)),
        None => (text, None),
    };
    if user_id.is_empty() || attribute == Some("") {
        return Err("expected a user's id, and perhaps a colon and the name of an attribute");
    }
    Ok(Lock {
        user_id: user_id.to_owned(),
        attribute: attribute.map(str::to_owned),
    })
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let text = text.replacen("localhost:", "127.0.0.1:", 1);
    text.parse()
        .map_err(|_| "expected an address and a port, such as 127.0.0.1:8080")
}

pub async fn run(args: Args) -> Result<Exit> {
    let latency = Duration::from_millis(args.latency.into());
    let behaviour = Behaviour {
        readings: Readings(args.readings),
        lag: Duration::from_millis(args.lag.into()),
        rate_limits: args.rate_limits,
        caller: args.caller,
        locks: args.locks,
    };
    let settings = Settings {
        state_file: args.state,
        first_state: args.load,
        behaviour,
        latency,
        log: Some(console::log),
    };
    let sandbox = Sandbox::bind(args.listen, settings).await?;
    let serve = async {
        console::print(&format!("{}\n", sandbox.url()))?;
        console::note(&format!(
            "to use it: export IDSCHEMA_URL={} IDSCHEMA_TOKEN={}",
            sandbox.url(),
            Sandbox::TOKEN
        ));
        sandbox.serve().await
    };
    unless_interrupted(serve)
        .await
        .transpose()
        .map(|_| Exit::Done)
}
