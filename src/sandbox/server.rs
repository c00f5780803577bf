//! The sandbox on a loopback socket.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::response::Response;
use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tokio::sync::Mutex;

use super::domain::{Behaviour, Domain};
use super::reply::Refusal;
use super::request::{IncomingRequest, TOKEN};
use super::state_file::{self, StateFile};
use crate::input::MIB;
use crate::{Error, Result};

const MAX_BODY_BYTES: usize = 16 * MIB;

/// All that a sandbox is started with, but for its address.
#[derive(Default)]
pub struct Settings {
    /// Without one, the domain lives in memory.
    pub state_file: Option<PathBuf>,
    /// A state to start from, which is never written.
    pub first_state: Option<PathBuf>,
    pub behaviour: Behaviour,
    /// How long each reply is held back.
    pub latency: Duration,
    /// Takes one line for each request.
    pub log: Option<fn(&str)>,
}

/// A sandbox that is bound to a loopback port.
pub struct Sandbox {
    listener: TcpListener,
    url: String,
    shared: Arc<Shared>,
}

/// The state that all connections to one sandbox share.
struct Shared {
    domain: Mutex<Domain>,
    latency: Duration,
    log: Option<fn(&str)>,
}

impl Sandbox {
    pub const TOKEN: &str = TOKEN;

    pub async fn bind(address: SocketAddr, settings: Settings) -> Result<Self> {
        if !address.ip().is_loopback() {
            return Err(Error::failed(format!(
                "the sandbox listens on loopback only, and {address} is not"
            ))
            .help(
                "use an address such as 127.0.0.1:8080; the sandbox's credentials are no secret",
            ));
        }
        let failed = |error| {
            Error::failed(format!("can't listen on {address}: {error}"))
                .help("choose another port, or 0 for any free one")
        };
        let listener = TcpListener::bind(address).await.map_err(failed)?;
        let url = format!("http://{}", listener.local_addr().map_err(failed)?);
        let state = settings
            .first_state
            .as_deref()
            .map(state_file::load)
            .transpose()?
            .unwrap_or_default();
        let file = settings.state_file.map(StateFile::new).transpose()?;
        let domain = Domain::new(state, settings.behaviour, url.clone()).kept_in(file)?;
        let shared = Shared {
            domain: Mutex::new(domain),
            latency: settings.latency,
            log: settings.log,
        };
        Ok(Self {
            listener,
            url,
            shared: Arc::new(shared),
        })
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    pub async fn serve(self) -> Result<()> {
        let listener = self
            .listener
            .tap_io(|stream| drop(stream.set_nodelay(true)));
        let router = axum::Router::new()
            .fallback(respond)
            .with_state(self.shared);
        axum::serve(listener, router)
            .await
            .map_err(|error| Error::failed(format!("the sandbox stopped: {error}")))
    }
}

async fn respond(State(shared): State<Arc<Shared>>, request: axum::extract::Request) -> Response {
    let (head, body) = request.into_parts();
    let reply = match axum::body::to_bytes(body, MAX_BODY_BYTES).await {
        Ok(body) => shared.domain.lock().await.answer(&IncomingRequest {
            head: &head,
            body: &body,
        }),
        Err(_) => Refusal::new(413, "tooLarge", "The body is too large, or was cut off.").into(),
    };
    if let Some(log) = shared.log {
        log(&format!("{} {} {}", head.method, head.uri, reply.status));
    }
    if !shared.latency.is_zero() {
        tokio::time::sleep(shared.latency).await;
    }
    let request_id = format!("{:016x}", fastrand::u64(..));
    let mut response = Response::builder()
        .status(reply.status)
        .header("content-type", "application/json;charset=utf-8")
        .header("opc-request-id", &request_id)
        .header("x-oracle-dms-ecid", &request_id);
    if let Some(version) = reply.body["meta"]["version"].as_str() {
        response = response.header("etag", version);
    }
    let body = if reply.body.is_null() {
        Vec::new()
    } else {
        serde_json::to_vec(&reply.body).expect("JSON serialises")
    };
    response
        .body(body.into())
        .expect("the status and headers are our own")
}
