"""Takes alerts to webhooks, e-mail and chat, apart from accrual."""
