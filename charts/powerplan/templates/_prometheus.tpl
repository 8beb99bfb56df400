{{/* What the pod needs to reach Prometheus: its args, its Secrets' volumes by name, and a URL that must be hidden. */}}
{{- define "powerplan.prometheus" -}}
{{- $values := .Values.prometheus }}
{{- $args := list }}
{{- $secrets := dict }}
{{- $hidden := regexMatch "[@?]" $values.url }}
{{- if and $values.url (not $hidden) }}
{{- $args = append $args (print "--prometheus-url=" $values.url) }}
{{- end }}
{{- with $values.timeout }}
{{- $args = append $args (print "--prometheus-timeout=" .) }}
{{- end }}
{{- if and $values.tokenSecret $values.basicAuthSecret }}
{{- fail "give either prometheus.tokenSecret or prometheus.basicAuthSecret, not both" }}
{{- end }}

{{- range list
  (list $values.tokenSecret "token" (dict "token" "token"))
  (list $values.caSecret "ca" (dict "ca" "ca.crt"))
  (list $values.basicAuthSecret "user" (dict "username" "username" "password" "password"))
  (list $values.clientCertSecret "client" (dict "cert" "tls.crt" "key" "tls.key"))
}}
{{- if first . }}
{{- $volume := print "prometheus-" (index . 1) }}
{{- $_ := set $secrets $volume (dict "secretName" (first .)) }}
{{- range $flag, $key := last . }}
{{- $args = append $args (printf "--prometheus-%s-file=/etc/powerplan/%s/%s" $flag $volume $key) }}
{{- end }}
{{- end }}
{{- end }}

{{- range $name, $value := $values.headers }}
{{- if regexMatch "(?i)authorization|cookie|key|token|secret|password" $name }}
{{- fail (printf "prometheus.headers would show %s in the pod's arguments; give it in prometheus.secretHeaders" $name) }}
{{- end }}
{{- /* The kubelet would expand $(NAME). */}}
{{- $args = append $args (printf "--prometheus-header=%s=%s" $name (replace "$" "$$" $value)) }}
{{- end }}
{{- range $name, $source := $values.secretHeaders }}
{{- $volume := printf "prometheus-header-%d" (len $secrets) }}
{{- $_ := set $secrets $volume (dict "secretName" $source.name "items" (list (dict "key" $source.key "path" "value"))) }}
{{- $args = append $args (printf "--prometheus-header-file=%s=/etc/powerplan/%s/value" $name $volume) }}
{{- end }}
{{- dict "args" $args "secrets" $secrets "hiddenURL" (ternary $values.url "" $hidden) | toYaml }}
{{- end }}
