//! A compute instance, which trades the certificate in its metadata for a security token.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use futures_util::future::BoxFuture;
use ring::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use serde_json::{Value, json};
use x509_cert::Certificate;
use x509_cert::der::Decode;

use super::method::{Courier, Grant, Method};
use super::oci_settings::variable;
use super::secret::{is_token, private_key};
use super::session_key::SessionKey;
use crate::client::address::Address;
use crate::client::call::Call;
use crate::client::failure::Failure;
use crate::client::proof::{Proof, Signer};
use crate::input::{Source, parse_json};
use crate::{Error, Result};

const METADATA_VARIABLE: &str = "OCI_METADATA_BASE_URL";
const FEDERATION_VARIABLE: &str = "OCI_CLI_FEDERATION_ENDPOINT";
const METADATA_URL: &str = "http://169.254.169.254/opc/v2";
const METADATA_HELP: &str = "instance_principal and instance_obo_user need the metadata service of an OCI instance or Cloud Shell; elsewhere, choose another --oci-auth";
const FEDERATION_HELP: &str = "instance_principal and instance_obo_user need a token from OCI's auth service; check that the instance can reach it, or set OCI_CLI_FEDERATION_ENDPOINT";

/// Signing in as an OCI instance, with the certificate that its metadata service hands out.
pub struct InstancePrincipal {
    metadata: Address,
    /// `None` for the auth service of the instance's region.
    federation: Option<Address>,
}

impl InstancePrincipal {
    pub fn from_environment() -> Result<Self> {
        let metadata_url = variable(METADATA_VARIABLE).unwrap_or_else(|| METADATA_URL.to_owned());
        let metadata = Address::of_metadata(&metadata_url)
            .map_err(|error| error.note(format!("it comes from {METADATA_VARIABLE}")))?;
        let mut federation = None;
        if let Some(url) = variable(FEDERATION_VARIABLE) {
            let address = Address::parse(&url)
                .map_err(|error| error.note(format!("it comes from {FEDERATION_VARIABLE}")))?;
            federation = Some(address);
        }
        Ok(Self {
            metadata,
            federation,
        })
    }

    /// With its security token.
    pub async fn signer(&self, courier: &dyn Courier) -> Result<(Signer, String), Failure> {
        // The certificate and its key change every few hours, so each renewal reads them again.
        let leaf = self
            .read("/identity/cert.pem", courier, first_certificate)
            .await?;
        let key = self
            .read("/identity/key.pem", courier, |text| {
                let source = Source {
                    name: String::new(),
                    text: text.to_owned(),
                };
                private_key(&source, None).ok()
            })
            .await?;
        let intermediates = self
            .read("/identity/intermediate.pem", courier, certificates)
            .await?;
        let address = match &self.federation {
            Some(address) => address,
            None => {
                &self
                    .read("/instance/regionInfo", courier, federation_address)
                    .await?
            }
        };
        let Some(key_id) = key_id(&leaf) else {
            let error = Error::failed("the instance's certificate names no tenancy");
            return Err(Failure::of_credentials(error.help(METADATA_HELP)));
        };
        let session_key = SessionKey::new()?;
        let call = Call::read(reqwest::Method::POST, String::new()).with_json(&json!({
            "certificate": BASE64_STANDARD.encode(&leaf),
            "publicKey": session_key.public,
            "intermediateCertificates": intermediates.iter().map(|der| BASE64_STANDARD.encode(der)).collect::<Value>(),
        }));
        let mut signer = Signer::new(key, key_id);
        signer.signs_host = false;
        let token = request_token(address, &call, signer, courier)
            .await
            .map_err(|failure| Failure {
                request: format!("POST {address}"),
                ..failure.while_signing_in(Some(FEDERATION_HELP))
            })?;
        Ok((session_key.signer(&token, courier), token))
    }

    async fn read<T>(
        &self,
        path: &str,
        courier: &dyn Courier,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<T, Failure> {
        let call = Call::read(reqwest::Method::GET, path.to_owned());
        let reply = courier
            .deliver(
                Some(&self.metadata),
                &call,
                &Proof::Header("Bearer Oracle".into()),
            )
            .await;
        let parsed = reply.and_then(|reply| {
            parse(&String::from_utf8_lossy(&reply.body))
                .ok_or_else(|| call.bad_reply("it can't be read"))
        });
        parsed.map_err(|failure| failure.while_signing_in(Some(METADATA_HELP)))
    }
}

impl Method for InstancePrincipal {
    fn authorise<'a>(&'a self, courier: &'a dyn Courier) -> BoxFuture<'a, Result<Grant, Failure>> {
        Box::pin(async {
            self.signer(courier)
                .await
                .map(|(signer, token)| Grant::while_valid(signer, &token))
        })
    }
}

async fn request_token(
    address: &Address,
    call: &Call,
    signer: Signer,
    courier: &dyn Courier,
) -> Result<String, Failure> {
    let reply = courier.deliver(Some(address), call, &signer.into()).await?;
    match reply.json(call)?["token"].as_str() {
        Some(token) if is_token(token) => Ok(token.to_owned()),
        _ => Err(call.bad_reply("it holds no token")),
    }
}

fn first_certificate(text: &str) -> Option<Vec<u8>> {
    certificates(text)?.into_iter().next()
}

/// In DER form. `None` if there is none.
fn certificates(text: &str) -> Option<Vec<Vec<u8>>> {
    let mut certificates = Vec::new();
    for block in pem::parse_many(text).ok()? {
        if block.tag() == "CERTIFICATE" {
            certificates.push(block.into_contents());
        }
    }
    if certificates.is_empty() {
        None
    } else {
        Some(certificates)
    }
}

fn key_id(der: &[u8]) -> Option<String> {
    let certificate = Certificate::from_der(der).ok()?;
    let tenancy = certificate
        .tbs_certificate()
        .subject()
        .iter()
        .find_map(|part| {
            let text = std::str::from_utf8(part.value.value()).ok()?;
            text.strip_prefix("opc-tenant:")
                .or(text.strip_prefix("opc-identity:"))
                .map(str::to_owned)
        })?;
    let fingerprint: Vec<String> = digest(&SHA1_FOR_LEGACY_USE_ONLY, der)
        .as_ref()
        .iter()
        .map(|byte| format!("{byte:02X}"))
        .collect();
    Some(format!("{tenancy}/fed-x509/{}", fingerprint.join(":"))).filter(|key_id| is_token(key_id))
}

fn federation_address(region_info: &str) -> Option<Address> {
    let info = parse_json(region_info.as_bytes()).ok()?;
    let is_host_name = |text: &&str| {
        !text.is_empty()
            && text
                .chars()
                .all(|character| character.is_ascii_alphanumeric() || ".-".contains(character))
    };
    let [region, realm] = ["regionIdentifier", "realmDomainComponent"]
        .map(|key| info[key].as_str().filter(is_host_name));
    Address::parse(&format!("https://auth.{}.{}/v1/x509", region?, realm?)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No test may contact these.
    #[test]
    fn the_default_addresses_are_oracles() {
        assert_eq!(
            Address::of_metadata(METADATA_URL).unwrap().to_string(),
            "http://169.254.169.254/opc/v2"
        );
        let of = |region: &str| {
            let info =
                json!({"regionIdentifier": region, "realmDomainComponent": "oraclecloud.com"});
            federation_address(&info.to_string()).map(|address| address.to_string())
        };
        assert_eq!(
            of("eu-frankfurt-1").unwrap(),
            "https://auth.eu-frankfurt-1.oraclecloud.com/v1/x509"
        );
        assert_eq!([of("example.com/"), of("a@b"), of("")], [None, None, None]);
    }
}
