//! From flags and environment variables to a client.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::console;
use super::domain_variables::DomainVariables;
use crate::Result;
use crate::attribute::DomainId;
use crate::client::{
    Client, Connector, Context, Credentials, DEFAULT_SETTLE, DEFAULT_TIMEOUT_SECONDS, OciChoice,
    OciMethod,
};
use crate::output::folder_of;
use crate::sandbox::{Sandbox, Settings};
use crate::text::flag_words;

/// The flags that choose a domain and say how to reach it.
#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct ConnectionArgs {
    /// A named domain: prod takes its settings from IDSCHEMA_PROD_URL, IDSCHEMA_PROD_TOKEN and so on
    #[arg(long, value_name = "NAME")]
    pub domain: Option<String>,
    /// The domain's URL [env: IDSCHEMA_URL]
    #[arg(long)]
    url: Option<String>,
    /// Use a sandbox inside this process, kept in FILE
    #[arg(long, value_name = "FILE", conflicts_with_all = ["url", "oci_profile", "oci_auth"], value_parser = super::usage::file_to_write())]
    pub sandbox: Option<PathBuf>,
    /// Sign requests with a profile of OCI_CLI_CONFIG_FILE or ~/.oci/config [env: IDSCHEMA_OCI_PROFILE]
    #[arg(long, value_name = "NAME")]
    oci_profile: Option<String>,
    /// Sign in by a method of Oracle's CLI, or by token exchange [env: IDSCHEMA_OCI_AUTH]
    #[arg(long, value_name = "METHOD", ignore_case = true)]
    oci_auth: Option<OciMethod>,
    /// How long one request may take
    #[arg(long, value_name = "SECONDS", default_value_t = DEFAULT_TIMEOUT_SECONDS as f64, value_parser = timeout)]
    timeout: f64,
    /// Send at most N requests a second; the domain's limits are shared with its applications
    #[arg(long, value_name = "N", value_parser = rate)]
    pub max_rate: Option<f64>,
    #[arg(skip)]
    connector: Connector,
}

/// The flags that name one domain, and so can't go with `--all-domains` or `--from`.
pub const ONE_DOMAIN_FLAGS: [&str; 4] = ["url", "sandbox", "oci_profile", "oci_auth"];

/// The flags that every command that writes to a domain shares.
#[derive(clap::Args)]
pub struct ApprovalArgs {
    /// Don't ask before writing
    #[arg(long)]
    pub auto_approve: bool,
    /// How long reads may lag behind a write [default: 6, or 0 with --sandbox]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    settle: Option<f64>,
}

/// The flags of the commands that write users' values.
#[derive(clap::Args)]
pub struct WriteArgs {
    #[command(flatten)]
    pub approval: ApprovalArgs,
    /// Write each user by a conditional request, so that no application's write is overwritten;
    /// slower than Bulk
    #[arg(long)]
    if_match: bool,
}

impl ApprovalArgs {
    pub fn context<'a>(&self, client: &'a Client) -> Context<'a> {
        let usual = context(client);
        Context {
            settle: self.settle.map_or(usual.settle, Duration::from_secs_f64),
            ..usual
        }
    }
}

impl WriteArgs {
    pub fn context<'a>(&self, client: &'a Client) -> Context<'a> {
        Context {
            if_match: self.if_match,
            ..self.approval.context(client)
        }
    }
}

pub fn context(client: &Client) -> Context<'_> {
    let mut context = Context::new(client, console::reporter(client.domain().name.as_deref()));
    context.settle = if client.domain().is_sandbox_file() {
        Duration::ZERO
    } else {
        DEFAULT_SETTLE
    };
    context
}

fn rate(text: &str) -> Result<f64, &'static str> {
    let rate = text.parse().ok().filter(|rate| (0.01..=1e6).contains(rate));
    rate.ok_or("expected a number of requests a second, from 0.01 up")
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|seconds| (0.0..=86_400.0).contains(seconds))
        .ok_or("expected a number of seconds, up to a day")
}

fn timeout(text: &str) -> Result<f64, &'static str> {
    let seconds = seconds(text)?;
    if seconds == 0.0 {
        return Err("a timeout must be more than 0");
    }
    Ok(seconds)
}

fn present(text: &str) -> Option<String> {
    Some(text.trim().to_owned()).filter(|text| !text.is_empty())
}

impl ConnectionArgs {
    /// Whether anything says where the domain is.
    pub fn is_configured(&self, name: Option<&str>) -> bool {
        let has_variable =
            DomainVariables::of(name).is_ok_and(|variables| variables.get("URL").is_some());
        has_variable || self.url.is_some() || self.sandbox.is_some()
    }

    pub async fn connect(&self, name: Option<&str>) -> Result<Client> {
        let variables = DomainVariables::of(name)?;
        let (client, url) = match &self.sandbox {
            Some(file) => (self.start_sandbox(file).await?, Some(sandbox_url(file))),
            None => {
                let client = self.remote_client(&variables)?;
                let url = client.domain().url.clone();
                (client, url)
            }
        };
        Ok(client
            .known_as(DomainId {
                name: name.map(str::to_owned),
                url,
            })
            .with_timeout(Duration::from_secs_f64(self.timeout))
            .with_max_rate(self.max_rate)
            .with_reporter(console::reporter(name)))
    }

    fn remote_client(&self, variables: &DomainVariables) -> Result<Client> {
        let url = match self.url.as_deref().and_then(present) {
            Some(url) => url,
            None => variables.url()?,
        };
        let flags = OciChoice {
            method: self.oci_auth,
            profile: self.oci_profile.as_deref().and_then(present),
        };
        self.connector.client(&url, variables.credentials(flags)?)
    }

    async fn start_sandbox(&self, file: &Path) -> Result<Client> {
        let settings = Settings {
            state_file: Some(file.to_owned()),
            ..Settings::default()
        };
        let sandbox = Sandbox::bind(([127, 0, 0, 1], 0).into(), settings).await?;
        let client = self
            .connector
            .client(sandbox.url(), Credentials::token(Sandbox::TOKEN)?);
        tokio::spawn(sandbox.serve());
        client
    }

    /// The flags that a suggested command must repeat.
    pub fn flags(&self) -> String {
        let sandbox = self.sandbox.as_ref().map(|file| file.display().to_string());
        // What follows the path of a pasted URL is of no use, and may be a session's secret.
        let url = self
            .url
            .as_ref()
            .and_then(|url| url.split(['?', '#']).next())
            .and_then(present);
        let given = [
            ("url", url),
            ("sandbox", sandbox),
            ("oci-profile", self.oci_profile.clone()),
            ("oci-auth", self.oci_auth.map(|method| method.to_string())),
        ];
        given
            .into_iter()
            .filter_map(|(flag, value)| Some(flag_words(flag, &value?)))
            .collect()
    }
}

/// The port of a sandbox inside the process differs each time, so its file identifies it.
fn sandbox_url(file: &Path) -> String {
    let folder = folder_of(file).canonicalize().unwrap_or_default();
    let path = file
        .canonicalize()
        .unwrap_or_else(|_| folder.join(file.file_name().unwrap_or_default()));
    format!("{}{}", DomainId::SANDBOX_SCHEME, path.display())
}
