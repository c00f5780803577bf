//! Carries one request to the service, and its reply back.

use std::error::Error as _;
use std::time::{Duration, SystemTime};

use futures_util::future::BoxFuture;
use reqwest::header::HeaderMap;
use reqwest::{Request, StatusCode};

use super::address::Address;
use super::failure::Cause;
use super::tls;
use crate::input::MIB;
use crate::{Error, Result};

const MAX_REPLY_BYTES: usize = 16 * MIB;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// The carrier of requests: real HTTP, or the simulation's network.
pub trait Wire: Send + Sync {
    fn carry(&self, request: Request) -> BoxFuture<'_, Result<HttpReply, Cause>>;
}

/// An HTTP response of any status, with its whole body read.
pub struct HttpReply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl HttpReply {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers
            .get(name)?
            .to_str()
            .ok()
            .filter(|value| !value.is_empty())
    }

    pub fn retry_after(&self) -> Option<Duration> {
        let value = self.header("retry-after")?.trim();
        let seconds = value
            .parse()
            .ok()
            .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        seconds.or_else(|| {
            httpdate::parse_http_date(value)
                .ok()?
                .duration_since(SystemTime::now())
                .ok()
        })
    }
}

pub fn http_client(address: &Address) -> Result<reqwest::Client> {
    let builder = reqwest::Client::builder()
        .user_agent(concat!("idschema/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .retry(reqwest::retry::never())
        .connect_timeout(CONNECT_TIMEOUT)
        .tls_backend_preconfigured(tls::config(address)?);
    // A proxy would see the credentials of a plain request, and can't reach into a cluster.
    let builder = if address.is_plain || address.own_authority.is_some() {
        builder.no_proxy()
    } else {
        builder
    };
    builder
        .build()
        .map_err(|error| Error::failed(format!("can't set up HTTP: {}", root_cause(&error))))
}

impl Wire for reqwest::Client {
    fn carry(&self, request: Request) -> BoxFuture<'_, Result<HttpReply, Cause>> {
        let timeout = request.timeout().copied().unwrap_or_default();
        let origin = request.url().origin().ascii_serialization();
        Box::pin(async move {
            let cause = |error| cause_of(&error, &origin, timeout);
            let mut response = self.execute(request).await.map_err(cause)?;
            let mut body = Vec::new();
            while let Some(chunk) = response.chunk().await.map_err(cause)? {
                if body.len() + chunk.len() > MAX_REPLY_BYTES {
                    return Err(Cause::TooLarge);
                }
                body.extend_from_slice(&chunk);
            }
            Ok(HttpReply {
                status: response.status(),
                headers: std::mem::take(response.headers_mut()),
                body,
            })
        })
    }
}

fn cause_of(error: &reqwest::Error, origin: &str, timeout: Duration) -> Cause {
    let reason = root_cause(error);
    if error.is_connect() || error.is_builder() {
        Cause::Unreachable {
            reason: format!("{origin}: {reason}"),
            is_tls: comes_from_tls(error),
        }
    } else if error.is_timeout() {
        Cause::TimedOut(timeout)
    } else {
        Cause::Cut(reason)
    }
}

fn comes_from_tls(error: &reqwest::Error) -> bool {
    let mut next = error.source();
    while let Some(cause) = next {
        if cause.is::<rustls::Error>() {
            return true;
        }
        // The `source` of an I/O error skips the error that it wraps.
        next = match cause.downcast_ref::<std::io::Error>() {
            Some(wrapper) => wrapper.get_ref().map(|inner| inner as _),
            None => cause.source(),
        };
    }
    false
}

fn root_cause(error: &reqwest::Error) -> String {
    let causes = std::iter::successors(error.source(), |&cause| cause.source());
    causes
        .last()
        .map_or_else(|| "no reason given".to_owned(), ToString::to_string)
}
