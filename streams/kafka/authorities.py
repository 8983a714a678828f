"""Lets TLS connections trust a private certificate authority that the operator has named."""

import ssl


def allow_private_authority(context: ssl.SSLContext) -> ssl.SSLContext:
    """Make a TLS context check certificates alike on every version of Python, and return it.

    From 3.13, Python also insists on extensions such as key usage and the authority's key id,
    which private authorities often leave out. Signatures, dates and host names are still checked.
    """
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
