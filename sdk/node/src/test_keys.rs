//! Keys whose secrets are public.
