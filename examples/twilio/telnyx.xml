<?xml version="1.0" encoding="UTF-8"?>
<!-- KEY is one of DIGITLINE_API_KEYS. The result is at /v1/calls/{call_control_id}.
     Without `codec` the stream follows the call, which may be in G.722 or Opus. -->
<Response>
  <Say>Please say or key in your ten digit account number.</Say>
  <Connect>
    <Stream url="wss://digits.example.com/v1/twilio" codec="PCMU">
      <Parameter name="api_key" value="KEY"/>
      <Parameter name="length" value="10"/>
    </Stream>
  </Connect>
  <Redirect>https://app.example.com/account-number</Redirect>
</Response>
