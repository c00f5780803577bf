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
        let named =
            |name: &'static str| move |error: Error| error.note(format!("it comes from {name}"));
        let (metadata, federation) = ("OCI_METADATA_BASE_URL", "OCI_CLI_FEDERATION_ENDPOINT");
        Ok(Self {
            metadata: Address::of_metadata(variable(metadata).as_deref().unwrap_or(METADATA_URL))
                .map_err(named(metadata))?,
            federation: variable(federation)
                .map(|url| Address::parse(&url))
                .transpose()
                .map_err(named(federation))?,
        })
    }

    /// With its security token.
    pub async fn signer(&self, courier: &dyn Courier) -> Result<(Signer, String), Failure> {
        // The certificate and its key change every few hours, so each renewal reads them again.
        let leaf = self
            .read("/identity/cert.pem", courier, |text| {
                certificates(text)?.into_iter().next()
            })
            .await?;
        let read_key = |text: &str| {
            private_key(
                &Source {
                    name: String::new(),
                    text: text.to_owned(),
                },
                None,
            )
            .ok()
        };
        let key = self.read("/identity/key.pem", courier, read_key).await?;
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
        let unusable =
            |message: &str| Failure::of_credentials(Error::failed(message).help(METADATA_HELP));
        let key_id =
            key_id(&leaf).ok_or_else(|| unusable("the instance's certificate names no tenancy"))?;
        let session_key = SessionKey::new()?;
        let call = Call::read(reqwest::Method::POST, String::new()).with_json(&json!({
            "certificate": BASE64_STANDARD.encode(&leaf),
            "publicKey": session_key.public,
            "intermediateCertificates": intermediates.iter().map(|der| BASE64_STANDARD.encode(der)).collect::<Value>(),
        }));
        let mut signer = Signer::new(key, key_id);
        signer.signs_host = false;
        let reply = courier
            .deliver(Some(address), &call, &signer.into())
            .await
            .and_then(|reply| reply.json(&call));
        let token = reply.and_then(|reply| {
            let token = reply["token"].as_str().filter(|token| is_token(token));
            token
                .map(str::to_owned)
                .ok_or_else(|| call.bad_reply("it holds no token"))
        });
        let token = token.map_err(|failure| Failure {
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

/// In DER form.
fn certificates(text: &str) -> Option<Vec<Vec<u8>>> {
    let blocks = pem::parse_many(text)
        .ok()?
        .into_iter()
        .filter(|block| block.tag() == "CERTIFICATE");
    Some(blocks.map(pem::Pem::into_contents).collect::<Vec<_>>()).filter(|all| !all.is_empty())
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
