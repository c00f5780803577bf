//! The key pair that a security token is issued for. Each sign-in makes a new one.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use pkcs8::{EncodePrivateKey, EncodePublicKey};
use ring::signature::RsaKeyPair;

use super::method::{Courier, Grant};
use crate::Error;
use crate::client::failure::Failure;
use crate::client::proof::Signer;

const BITS: usize = 2048;

/// A fresh RSA key, which never leaves this process.
pub struct SessionKey {
    pair: RsaKeyPair,
    /// Its public half as OCI takes it: PEM, with no armour or line breaks.
    pub public: String,
}

impl SessionKey {
    pub fn new() -> Result<Self, Failure> {
        Self::generate().ok_or_else(|| {
            Failure::of_credentials(Error::failed("a session key could not be made"))
        })
    }

    fn generate() -> Option<Self> {
        let key = rsa::PrivateKey::new(&mut getrandom::SysRng, BITS).ok()?;
        let public = rsa::PublicKey::from(&key).to_public_key_der().ok()?;
        Some(Self {
            pair: RsaKeyPair::from_pkcs8(key.to_pkcs8_der().ok()?.as_bytes()).ok()?,
            public: BASE64_STANDARD.encode(public.into_vec()),
        })
    }

    /// Signs with the token that was issued for this key.
    pub fn signer(self, token: &str, courier: &dyn Courier) -> Signer {
        courier.keep_secret(token);
        Signer::with_security_token(self.pair, token)
    }

    pub fn grant(self, token: &str, courier: &dyn Courier) -> Grant {
        Grant::while_valid(self.signer(token, courier), token)
    }
}
