//! The ways to sign in, one to a file, behind [`Method`].

mod api_key;
mod credentials;
mod instance_obo_user;
mod instance_principal;
mod method;
mod oauth_client;
mod oci_config;
mod oci_settings;
mod oke_workload_identity;
mod resource_principal;
mod secret;
mod security_token;
mod session;
mod session_key;
mod token;
mod token_exchange;

pub use credentials::Credentials;
pub use method::Courier;
#[cfg(test)]
pub use oci_config::Profile;
pub use oci_settings::{OciChoice, OciMethod, variable};
pub use session::Session;
